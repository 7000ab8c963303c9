// The console: the report's page, fed as the network runs, with the means to break it.

const NOTICE_TIME = 6000;
const BETWEEN_DIAGRAMS = 400;

class Console {
  constructor(run) {
    const act = (...events) => this.act(events);
    const setClock = (order) => this.connection.send("page/clock", order);
    Object.assign(this, { run, diagramAt: 0 });
    this.connection = new Connection({ onRefusal: (cause) => this.notify(cause) });
    this.page = new Page(run, (...given) => new LivePlayer(...given, setClock), {
      onPoint: (found, { shiftKey }) => this.menu.open(this.page.player.ended ? {} : found, shiftKey),
      onFind: (cell, adding) => this.menu.open(this.page.player.ended ? {} : { cell }, adding, byId("find")),
      onDrawn: () => this.afterFrame(),
    });
    this.sliders = new LinkSliders(run, act);
    this.inForce = new InForce(run, act);
    this.preferences = new Preferences(run, act);
    this.menu = new Menu(run, this.page.map, this.inForce, act, (cell) => this.offerKeys(cell));
    this.mover = new Mover(run, this.page, (event) => (this.menu.close(), act(event)), (text) => this.notify(text));
    this.edges = new EdgeList(run, this.menu, act);
    setText(byId("when"), "Now, and not at the moment shown");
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

  afterFrame() {
    const { player, selected } = this.page;
    this.menu.place();
    this.edges.refresh(selected);
    if (!player.following || player.following !== this.wasFollowing) this.inForce.refresh(player.following ? null : player.t);
    this.wasFollowing = player.following;
  }

  offerKeys(cell) {
    this.menu.close();
    this.page.select(cell);
    this.page.map.canvas.focus();
    this.notify(this.mover.obstacle || `Drag ${shortened(this.run.cells[cell], 24)}, or move it with the arrow keys.`);
  }

  act(events) {
    this.page.player.follow();
    if (events.some((event) => event !== this.mover.last)) this.mover.release();
    return this.connection.send("api/events", ...events);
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
    const { heading } = run;
    if (chosen && !run.reasons[chosen.cell]) this.showReasons(chosen);
    // The map runs a moment behind, and the words must not give away what it has yet to show.
    setTimeout(() => {
      page.heading.present = heading;
      page.redrawSoon();
      rebuild(byId("summary-lines"), heading.summary, (list) => heading.summary.forEach((line) => addHtml(list, "li", {}, line)));
      if (chosen?.cell === page.selected) this.showReasons(chosen);
    }, (BEHIND + Math.min(run.lateness, MOST_LATENESS)) / 1e3);
    page.list();
    page.journal.showLatest(byId("latest"));
    this.sliders.refresh(landed);
    if (page.player.following) this.inForce.refresh(null);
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

  setEnded(ended) {
    document.body.classList.toggle("ended", ended);
    byId("tools").inert = byId("channels").inert = byId("edges").inert = ended;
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
      const { text, command } = JSON.parse(await this.connection.ask("page/scenario"));
      const href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
      setText(byId("replay-command"), command);
      byId("saved").hidden = false;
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
