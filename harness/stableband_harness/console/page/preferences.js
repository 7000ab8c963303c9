// The chosen cell's channels: its utilities or its ranking, which can be changed, and their withdrawal.

/** Of more channels than this, those that the cell can use come first. */
const MOST_IN_ORDER = 8;

class Preferences {
  constructor(run, act) {
    Object.assign(this, { run, act, table: byId("preferences") });
  }

  /** `chosen` is the harness's word on the cell, once it has come. A number that is being typed is left alone. */
  refresh(chosen) {
    if (this.table.querySelector("input:focus") && chosen?.cell === this.cell) return;
    const { cell, utility, ranks, withdrawn } = chosen ?? {};
    this.cell = cell;
    this.restorable = this.run.inForce.filter(({ undo }) => undo.do === "restore").map(({ undo }) => undo.channel);
    rebuild(this.table, [cell, utility, ranks, withdrawn, this.restorable], () => {
      if (!chosen) return;
      const all = [...this.run.channels.keys()];
      if (utility && all.length > MOST_IN_ORDER) all.sort((a, b) => !utility[a] - !utility[b]);
      const ranking = ranks && all.filter((channel) => ranks[channel]).sort((a, b) => ranks[a] - ranks[b]);
      for (const channel of ranking ?? all) this.addRow(chosen, channel, ranking);
    });
  }

  addRow({ cell, utility, withdrawn }, channel, ranking) {
    const { label } = this.run.channels[channel];
    const [cells, gone] = [[this.run.cells[cell]], withdrawn.includes(label)];
    const row = addHtml(this.table, "tr", { class: gone ? "withdrawn" : "" });
    const name = addHtml(row, "th");
    addSwatch(name, this.run, (marks) => marks.cell([12, 11], this.run.widths.length ? 4.2 : 7, { phase: "on air", channel }, false));
    addHtml(name, "span", {}, label);
    if (ranking) this.addRaise(addHtml(row, "td"), cells, ranking, ranking.indexOf(channel));
    else this.addUtility(addHtml(row, "td", { class: "quiet" }, "utility"), cells, label, utility[channel]);

    if (gone && this.run.channels[channel].band && !this.restorable.includes(label)) {
      return addHtml(row, "td", { class: "quiet" }, "overlaps one withdrawn");
    }
    const [verb, buttons] = [gone ? "Restore" : "Withdraw", addHtml(addHtml(row, "td"), "span", { class: "joined" })];
    const event = { do: verb.toLowerCase(), channel: label };
    addHtml(buttons, "button", { "aria-label": `${verb} channel ${label} here` }, verb).onclick = () => this.act({ ...event, cells });
    addHtml(buttons, "button", { "aria-label": `${verb} channel ${label} everywhere` }, "everywhere").onclick = () => this.act(event);
  }

  addUtility(box, cells, label, value) {
    const about = { type: "number", min: 0, step: "any", "aria-label": `Utility on channel ${label}` };
    const input = addHtml(box, "input", { ...about, value: Number(value.toPrecision(6)) });
    input.onchange = () => {
      if (input.value && input.reportValidity()) this.act({ do: "utility", cells, utility: { [label]: input.valueAsNumber } });
      else input.value = input.defaultValue;
    };
    onEnter(input, () => input.blur());
  }

  addRaise(box, cells, ranking, place) {
    if (!place) return;
    const prefers = ranking.map((channel) => this.run.channels[channel].label);
    prefers.splice(place - 1, 0, ...prefers.splice(place, 1));
    const button = addHtml(box, "button", { "aria-label": `Rank channel ${prefers[place - 1]} higher` }, "↑ Rank higher");
    button.onclick = () => this.act({ do: "utility", cells, prefers });
  }
}
