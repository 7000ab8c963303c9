// What was done to the network, and when it settled. The console has the latest first.

const MOST_ENTRIES = 200;

class Journal {
  constructor(run, go, onReplay) {
    Object.assign(this, { run, go, onReplay });
  }

  list() {
    const { run } = this;
    const remembered = ({ t }) => !run.live || t >= run.start;
    const source = [run.faults.at(-1)?.order, run.settlings.at(-1), run.faults.findIndex(remembered)];
    rebuild(byId("journal"), source, (list) => {
      const entries = this.entries();
      byId("happened").hidden = !entries.length;
      for (const entry of run.live ? entries.slice(-MOST_ENTRIES).reverse() : entries.slice(0, MOST_ENTRIES)) {
        const item = addEntry(list, run, { t: entry.since ?? entry.t, cell: entry.cells?.[0] }, this.go, entry.sentence);
        if (entry.from === undefined) continue;
        item.className = "settled";
        if (!remembered({ t: entry.from }) || entry.idle) continue;
        addHtml(item, "button", { class: "plain controls" }, "replay slowly").onclick = () => this.onReplay(entry.from);
      }
      if (!run.live && entries.length > MOST_ENTRIES) addHtml(list, "li", {}, `and ${grouped(entries.length - MOST_ENTRIES)} more`);
    });
  }

  /** The last repair, if nothing has been done since. */
  showLatest(box) {
    const { faults, settlings, start } = this.run;
    rebuild(box, [faults.at(-1)?.order, settlings.at(-1), faults.at(-1)?.t < start], () => {
      const { from, idle, sentence } = this.entries().at(-1) ?? {};
      if (from === undefined || idle || from < start || !faults.length) return;
      addHtml(box, "span", {}, `${faults.at(-1).caption}: ${sentence}`);
      addHtml(box, "button", {}, "Replay slowly").onclick = () => this.onReplay(from);
    });
  }

  /** An entry that says it settled has `from`: the time of the last fault before it. */
  entries() {
    const drags = this.run.faults.filter(({ since, t }) => since < t);
    const settlings = this.run.settlings
      .filter(([order, t]) => !drags.some((drag) => drag.since <= t && order < drag.order))
      .map(([order, t, lastChange]) => ({ order, t, lastChange }));
    let from = 0;
    return [...this.run.faults, ...settlings].sort((a, b) => a.order - b.order).map((entry) => {
      if (entry.cells) {
        from = entry.t;
        return entry;
      }
      const [began, idle] = [from ?? entry.t, entry.lastChange <= (from ?? Infinity)];
      from = null;
      return { t: entry.t, from: began, idle, sentence: idle ? "settled" : `settled in ${duration(entry.lastChange - began)}` };
    });
  }
}
