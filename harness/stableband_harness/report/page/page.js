// Wires the parts together, for the report and the console alike.
// The address may name a view, as in report.html#t=2.5&cell=clinic.

class Page {
  /** `onPoint` is told what was clicked on the map, and `onFind` which cell was found by name. */
  constructor(run, makePlayer, { onPoint = () => {}, onFind = () => {}, onDrawn = () => {} } = {}) {
    const [go, redrawSoon] = [(place) => this.go(place), () => this.redrawSoon()];
    Object.assign(this, { run, onDrawn, selected: null, frame: null, looked: false });
    this.map = new NetworkMap(run, {
      onMove: redrawSoon,
      onClick: (found, click) => {
        this.select(found.cell ?? null);
        onPoint(found, click);
      },
    });
    this.player = makePlayer(run, redrawSoon);
    this.timeline = new Timeline(run, (t) => this.player.seek(t));
    this.sequence = new Sequence(run, (t) => this.player.seek(t));
    this.panel = new Panel(run, go, onFind);
    this.findings = new Findings(run, go);
    this.journal = new Journal(run, go, (t) => this.player.replayFrom(t));
    this.heading = new Heading(run);
    byId("cold-start").onclick = () => this.player.replayFrom(0);
    byId("dark").onclick = () => (this.select(null), this.go({ t: run.end }), requestAnimationFrame(() => document.querySelector("#findings .dark")?.scrollIntoView({ block: "center" })));
    byId("heartbeats").onchange = () => (this.sequence.open(this.selected), this.resize());
    darkMode.onchange = () => (readTheme(run), this.list(), this.resize());
    byId("close").onclick = () => this.select(null);
    addEventListener("keydown", ({ key }) => key === "Escape" && this.select(null));
    addEventListener("hashchange", () => this.followAddress());
  }

  start() {
    this.list();
    this.map.resize();
    this.map.arrange(this.map.crowded);
    this.followAddress();
    this.redraw();
    new ResizeObserver(() => this.resize()).observe(byId("stage"));
  }

  /** All but the map and the plot. */
  list() {
    const notes = [...this.run.sceneNotes, ...this.run.notes];
    drawLegend(this.run);
    this.findings.list();
    this.journal.list();
    rebuild(byId("notes"), notes, (list) => notes.forEach((note) => addHtml(list, "li", {}, note)));
  }

  redrawSoon() {
    this.frame ??= requestAnimationFrame(() => this.redraw());
  }

  redraw() {
    const { player, run } = this;
    cancelAnimationFrame(this.frame);
    this.frame = null;
    player.tick();
    const conflicts = run.lasting("conflicts", player.t);
    const tally = this.map.draw(player.t, this.selected, player.blink);
    const counts = Object.entries(tally)
      .filter(([name, count]) => count || name === "on air")
      .map(([name, count]) => (/conflict|link|guest/.test(name) ? counted(count, name) : `${grouped(count)} ${name}`));
    setText(byId("now"), `${player.reading} s: ${counts.join(", ")}`);
    this.heading.show(player.t, player.atPresent, tally, this.map.states);
    this.looked ||= !player.atPresent || (run.live && run.faults.length > 0) || run.start > 0;
    byId("cold-start").hidden = this.looked || !run.settlings.length;
    drawBand(run, this.selected, this.map.states);
    this.findings.raiseAlarm(conflicts);
    this.timeline.show(player.t, player.window);
    this.sequence.show(player.t);
    this.onDrawn();
  }

  select(cell) {
    if (cell !== null && matchMedia("(max-width: 900px)").matches) byId("stage").scrollIntoView();
    if (cell === this.selected) return;
    this.selected = cell;
    this.panel.open(cell);
    this.sequence.open(cell);
    this.redrawSoon();
  }

  /** Go to a time, a cell, or both. */
  go({ t, cell }) {
    if (Number.isFinite(t)) this.player.seek(t);
    if (!(cell >= 0)) return;
    this.select(cell);
    this.map.camera.visit(cell);
    if (Number.isFinite(t)) this.sequence.reveal(t);
  }

  resize() {
    this.map.resize();
    this.timeline.drawn = null;
    this.sequence.draw();
    this.redraw();
  }

  followAddress() {
    const view = new URLSearchParams(location.hash.slice(1));
    if (view.has("view")) this.map.arrange(view.get("view") === "spread");
    this.go({ t: Math.round(parseFloat(view.get("t")) * 1e6), cell: this.run.cells.indexOf(view.get("cell")) });
  }
}
