// The verdict and the figures, of the moment that is shown. Those of the present, or of a run's end, come from Python.

class Heading {
  constructor(run) {
    Object.assign(this, { run, present: run.heading });
  }

  /** `tally` is the map's count of what is going on at `t`, and `states` has each cell's. */
  show(t, atPresent, tally, states) {
    const header = document.querySelector("header");
    if (atPresent !== this.atPresent) header.style.minHeight = atPresent ? "" : `${header.getBoundingClientRect().height}px`; // so that the map stays put
    this.atPresent = atPresent;
    document.body.classList.toggle("past", !atPresent);
    let shown = atPresent ? this.present : { ...this.present, ...this.past(t, tally, states) };
    if (tally.conflict && (this.run.live || !atPresent)) {
      const finding = `${atPresent ? "" : `At ${seconds(t)} s: `}${counted(tally.conflict, "pair")} of neighbours in conflict.`;
      shown = { ...shown, verdict: "Conflict", outcome: "bad", finding, dark: 0 };
    }
    for (const slot of ["verdict", "finding", "setting"]) setText(byId(slot), shown[slot]);
    setText(byId("dark"), shown.dark ? `${counted(shown.dark, "cell")} with no channel` : "");
    byId("verdict").className = shown.outcome;
    if (this.run.live) document.title = `${shown.verdict} · Stableband`;
    rebuild(byId("figures"), shown.figures, (list) => {
      for (const [name, value] of shown.figures) {
        const figure = addHtml(list, "div");
        addHtml(figure, "dt", {}, name);
        addHtml(figure, "dd", {}, value);
      }
    });
  }

  past(t, tally, states) {
    const [settling, live] = [this.settlingAt(t, states), tally["on air"] + tally.claiming + tally.guest + tally["off air"]];
    const final = settling && !this.run.live && settling === this.run.settlings.at(-1) && settling[0] > (this.run.faults.at(-1)?.order ?? 0);
    const blocking = settling?.[3] ?? (final ? this.run.standing.blocking.length : null);
    const [verdict, outcome, finding] = !settling ? ["Settling", "busy", "the network is at work"]
      : blocking === null ? ["Settled", "busy", "not checked, as the run is too large"]
      : blocking ? ["Unstable", "bad", counted(blocking, "blocking pair")]
      : ["Stable", "good", "no conflict and no blocking pair"];
    const figures = [
      ["live cells on air", `${grouped(tally["on air"])} of ${grouped(live)}`],
      ["claiming", grouped(tally.claiming)],
      ["down", grouped(tally.down)],
      ["conflicts", grouped(tally.conflict)],
      ["blocking pairs", blocking === null ? "–" : grouped(blocking)],
      ["edges", grouped(this.run.edges.length / 2 + this.run.edgesLeftOut)],
    ];
    return { verdict, outcome, finding: `At ${seconds(t)} s: ${finding}.`, figures, dark: settling ? live - tally["on air"] : 0 };
  }

  /** The settling whose assignment holds at `t`: the next, if nothing changes until then, or else the last, if nothing has since. */
  settlingAt(t, states) {
    const { settlings, faults } = this.run;
    const faultless = (from, to) => !faults.some((fault) => fault.order > from && fault.since <= t) && !faults.some((fault) => fault.t > t && fault.order < to);
    const [last, next] = [settlings.findLast(([, settled]) => settled <= t), settlings.find(([, settled]) => settled > t)];
    if (last && faultless(last[0], 0) && states.every(({ order }) => !(order > last[0]))) return last;
    return next && next[2] <= t && faultless(Infinity, next[0]) ? next : undefined;
  }
}
