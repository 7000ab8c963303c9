// The console: the report's page, fed as the network runs, with the means to break it.

const NOTICE_TIME = 6000;
const BETWEEN_DIAGRAMS = 400;

class Console {
  constructor(run) {
    const act = (...events) => this.act(events);
    const setClock = (order) => this.connection.send("/page/clock", order);
    Object.assign(this, { run, diagramAt: 0 });
    this.connection = new Connection({ onRefusal: (cause) => this.notify(cause) });
    this.page = new Page(run, (...given) => new LivePlayer(...given, setClock), {
      onPoint: (found, { shiftKey }) => this.menu.open(this.page.player.ended ? {} : found, shiftKey),
      onFind: (cell) => this.menu.open(this.page.player.ended ? {} : { cell }),
      onDrawn: () => this.menu.place(),
    });
    this.sliders = new LinkSliders(run, act);
    this.inForce = new InForce(run, act);
    this.preferences = new Preferences(run, act);
    this.menu = new Menu(run, this.page.map, this.inForce, act);
    byId("save").onclick = () => this.save();
    byId("summary").open = false;
    for (const name of ["click", "keydown"]) {
      addEventListener(name, ({ key, target }) => (key === "Escape" || target.id === "close") && this.menu.close());
    }
  }

  start() {
    const { run, page } = this;
    page.start();
    this.refresh(run.messages);
    const question = () => {
      const known = { order: run.order, cells: run.cells.length, edition: run.edition };
      return page.selected === null ? known : { ...known, cell: page.selected };
    };
    this.connection.follow(question, (update) => this.take(update));
  }

  act(events) {
    this.page.player.follow();
    return this.connection.send("/api/events", ...events);
  }

  take(update) {
    const { run, page } = this;
    if (page.player.ended !== !update) this.setEnded(!update);
    if (update) {
      const landed = run.absorb({ chosen: null, ...update });
      if (update.scene) page.map.arrange(page.map.spread, true);
      this.refresh(landed);
    }
    page.player.hear(Boolean(update));
  }

  refresh(landed) {
    const { run, page } = this;
    const chosen = run.chosen?.cell === page.selected ? run.chosen : null;
    const { heading, spans } = run;
    const conflicts = spans.conflicts.filter((span) => span.at(-1) === null).length;
    if (chosen && !run.reasons[chosen.cell]) this.showReasons(chosen);
    // The map runs a moment behind, and the words must not give away what it has yet to show.
    setTimeout(() => {
      this.showHeading(heading, conflicts);
      if (chosen?.cell === page.selected) this.showReasons(chosen);
    }, (BEHIND + Math.min(run.lateness, MOST_LATENESS)) / 1e3);
    page.list();
    page.journal.showLatest(byId("latest"));
    this.sliders.refresh(landed);
    this.inForce.refresh();
    this.preferences.refresh(chosen);
    this.menu.refresh();
    if (!page.player.following || performance.now() < this.diagramAt + BETWEEN_DIAGRAMS) return;
    this.diagramAt = performance.now();
    page.sequence.refresh();
  }

  showReasons({ cell, reasons, inTheWay }) {
    Object.assign(this.run, { reasons: { [cell]: reasons }, inTheWay: { [cell]: inTheWay } });
    this.page.panel.refresh();
  }

  /** A conflict comes before all else, and does not wait for the next verdict. */
  showHeading(heading, conflicts) {
    const finding = `${counted(conflicts, "pair")} of neighbours on air on one channel.`;
    const shown = conflicts ? { ...heading, verdict: "Conflict", outcome: "bad", finding } : heading;
    for (const slot of ["verdict", "finding", "setting"]) setText(byId(slot), shown[slot]);
    byId("verdict").className = shown.outcome;
    byId("finding").title = shown.finding;
    document.title = `${shown.verdict} · Stableband`;
    rebuild(byId("figures"), heading.figures, (list) => {
      for (const [name, value] of heading.figures) {
        const figure = addHtml(list, "div");
        addHtml(figure, "dt", {}, name);
        addHtml(figure, "dd", {}, value);
      }
    });
    rebuild(byId("summary-lines"), heading.summary, (list) => heading.summary.forEach((line) => addHtml(list, "li", {}, line)));
  }

  setEnded(ended) {
    document.body.classList.toggle("ended", ended);
    byId("tools").inert = byId("preferences").inert = ended;
    this.menu.close();
    this.notify(ended ? "The network has stopped, or cannot be reached. This is the last that was heard." : "", true);
  }

  notify(text, lasting = false) {
    clearTimeout(this.notice);
    Object.assign(byId("notice"), { textContent: text, hidden: !text });
    if (!lasting) this.notice = setTimeout(() => this.notify("", true), NOTICE_TIME);
  }

  async save() {
    try {
      const href = URL.createObjectURL(new Blob([await this.connection.ask("/page/scenario")], { type: "application/toml" }));
      Object.assign(document.createElement("a"), { href, download: "scenario.toml" }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      this.notify(`It could not be saved: ${error.message}`);
    }
  }
}

for (const part of document.querySelectorAll("[data-after]")) byId(part.dataset.after).after(part);
for (const part of document.querySelectorAll("[data-before]")) byId(part.dataset.before).before(part);
const run = new Run(JSON.parse(byId("data").textContent), true);
const live = new Console(run);
const { page, page: { map } } = live;
live.start();
