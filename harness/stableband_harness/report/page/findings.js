// What is wrong, as links to the place and the time; and, apart from that, the cells that merely have no channel.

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
    const explained = new Set([...standing.blocking, ...standing.waiting].map(([cell]) => cell));
    const groups = [
      ["conflict", "Two neighbours are on air on one channel.", spans.conflicts.filter((span) => span.at(-1) === null)],
      ["past conflict", "Two neighbours were on air on one channel for a time.", live ? past.reverse() : past],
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
          found: live ? [] : standing.waiting.map(([cell]) => [cell, cells[cell]]),
          wrong: true,
        },
        {
          noun: "unserved cell",
          meaning: "This is no fault: there is no channel to spare there.",
          found: busy ? [] : standing.unserved.filter((cell) => !explained.has(cell)).map((cell) => [cell, cells[cell]]),
        },
      ];
    }
    const unserved = this.atRest.at(-1);
    if (busy) unserved.found = unserved.found.filter(([cell]) => this.run.stateAt(cell, this.run.end).phase === "off air");
    const shown = [...groups, ...this.atRest].filter(({ found }) => found.length).map((group) => {
      const most = MOST_FINDINGS[this.opened.has(group.noun) ? "onAsking" : group.timed ? "lines" : "chips"];
      return { ...group, count: group.found.length, found: group.found.slice(0, most) };
    });
    rebuild(byId("findings"), shown, (box) => shown.forEach((group) => this.addGroup(box, group)));
  }

  addGroup(box, { noun, meaning, count, found, wrong, timed }) {
    const section = addHtml(box, "section", { class: wrong ? "wrong" : "" });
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

  describe([a, b, channel, excused, start, end]) {
    const { cells, channels } = this.run;
    const lasted = end === null ? "" : `, for ${duration(end - start)}`;
    return `${cells[a]} and ${cells[b]} on ${channels[channel]?.label}${lasted}${excused ? "" : ": unsafe"}`;
  }

  /** Over the map, for as long as there is a conflict at the time shown. */
  raiseAlarm(conflicts) {
    const [banner, { cells, channels }] = [byId("alarm"), this.run];
    banner.hidden = !conflicts.length;
    byId("stage").classList.toggle("alarmed", conflicts.length > 0);
    if (!conflicts.length) return;
    const [a, b, channel] = conflicts[0];
    const [names, more] = [[a, b].map((cell) => shortened(cells[cell], 24)).join(" and "), conflicts.length - 1];
    setText(banner, `Conflict: ${names} are both on channel ${channels[channel]?.label}${more ? `, and ${grouped(more)} more` : ""}`);
    banner.onclick = () => this.go({ cell: b });
  }
}
