// What is wrong, as links to the place and the time; and, apart from that, the cells that have no channel, and why.

const MOST_FINDINGS = { lines: 6, chips: 16, onAsking: 500 };
const STALE_AFTER = 8e6;

class Findings {
  constructor(run, go) {
    Object.assign(this, { run, go, opened: new Set() });
  }

  list() {
    const { spans, standing, cells, live } = this.run;
    const busy = live && this.run.heading.outcome === "busy";
    const past = spans.conflicts.filter((span) => span.at(-1) !== null);
    const groups = [
      ["conflict", "Two neighbours are on air on conflicting channels.", spans.conflicts.filter((span) => span.at(-1) === null)],
      ["past conflict", "Two neighbours were on air on conflicting channels for a time.", live ? past.reverse() : past],
    ].map(([noun, meaning, found]) => ({ noun, meaning, found, wrong: true, timed: true }));
    // While a live network is at work these come and go too quickly to read, so for a time they stay as they were.
    if (!busy) this.restedAt = this.run.end;
    if (!busy || !(this.run.end < this.restedAt + STALE_AFTER)) {
      this.atRest = [
        {
          noun: "blocking pair",
          meaning: "A cell has a better claim to a channel than any neighbour that holds it.",
          found: busy ? [] : standing.blocking.map(([cell, channel]) => [cell, `${cells[cell]} wants ${channel}`]),
          wrong: true,
        },
        {
          noun: "unsettled cell",
          meaning: "Still at work when the run ended.",
          found: live ? [] : standing.waiting.map((cell) => [cell, cells[cell]]),
          wrong: true,
        },
        ...standing.dark.map(({ meaning, found }) => ({
          noun: "dark cell",
          meaning,
          found: busy ? [] : found.map((cell) => [cell, cells[cell]]),
        })),
      ];
    }
    for (const group of busy ? this.atRest.filter(({ wrong }) => !wrong) : []) {
      group.found = group.found.filter(([cell]) => this.run.stateAt(cell, this.run.end).phase === "off air");
    }
    const shown = [...groups, ...this.atRest].filter(({ found }) => found.length).map((group) => {
      const most = MOST_FINDINGS[this.opened.has(group.noun) ? "onAsking" : group.timed ? "lines" : "chips"];
      return { ...group, count: group.found.length, found: group.found.slice(0, most) };
    });
    rebuild(byId("findings"), shown, (box) => shown.forEach((group) => this.addGroup(box, group)));
  }

  addGroup(box, { noun, meaning, count, found, wrong, timed }) {
    const section = addHtml(box, "section", { class: wrong ? "wrong" : "dark" });
    addHtml(section, "h3", {}, counted(count, noun));
    addHtml(section, "p", { class: "quiet" }, meaning);
    const list = addHtml(section, timed ? "ol" : "div", { class: timed ? "log" : "chips" });
    for (const row of found) {
      if (timed) addEntry(list, this.run, { t: row.at(-2), cell: row[1] }, this.go, this.describe(row));
      else addLink(list, this.run, { cell: row[0], t: this.run.live ? undefined : this.run.end }, this.go, row[1]);
    }
    if (count === found.length) return;
    const more = addHtml(timed ? section : list, "button", { class: "plain" }, `and ${grouped(count - found.length)} more`);
    more.disabled = this.opened.has(noun);
    more.onclick = () => (this.opened.add(noun), this.list());
  }

  describe(conflict) {
    const [excuse, start, end] = conflict.slice(-3);
    return `${this.run.conflictWords(conflict)}${end === null ? "" : `, for ${duration(end - start)}`}: ${excuse || "unsafe"}`;
  }

  /** Over the map, for as long as there is a conflict at the time shown. */
  raiseAlarm(conflicts) {
    const banner = byId("alarm");
    banner.hidden = !conflicts.length;
    byId("stage").classList.toggle("alarmed", conflicts.length > 0);
    if (!conflicts.length) return;
    const more = conflicts.length - 1;
    setText(banner, `Conflict: ${this.run.conflictWords(conflicts[0])}${more ? `, and ${grouped(more)} more` : ""}`);
    banner.onclick = () => this.go({ cell: conflicts[0][1] });
  }
}
