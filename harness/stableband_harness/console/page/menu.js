// What can be done to the cells or the link that were clicked. It stands beside them, and closes once it is used.

const SLOW = { least: 0.5, times: 4, most: 60 };

class Menu {
  constructor(run, map, inForce, act, onMove) {
    Object.assign(this, { run, map, inForce, act, onMove, element: byId("menu") });
  }

  /** With `adding`, a cell joins or leaves those that the menu is for. It borrows the focus from its `opener`, if any. */
  open({ cell, edge }, adding = false, opener = null) {
    if (this.element.contains(document.activeElement)) (this.opener?.isConnected ? this.opener : this.map.canvas).focus({ preventScroll: true });
    this.opener = opener;
    const cells = new Set(adding ? this.map.marked.cells : []);
    if (cell !== undefined && !cells.delete(cell)) cells.add(cell);
    this.map.marked = edge ? { edge } : { cells: [...cells] };
    this.element.hidden = !edge && !cells.size;
    this.refresh();
    if (opener) this.element.focus();
  }

  close() {
    this.open({});
  }

  refresh() {
    if (this.element.hidden) return;
    const { cells, edge } = this.map.marked;
    const names = (edge ?? cells).map((cell) => shortened(this.run.cells[cell], 24));
    const title = edge ? names.join(" – ") : names.length > 3 ? counted(names.length, "cell") : names.join(", ");
    const choices = (edge ? this.forLink(edge) : this.forCells(cells)).filter(([, ...events]) => events.length);
    rebuild(this.element, [title, choices], (menu) => {
      this.placedAmong = null;
      menu.setAttribute("aria-label", title);
      addHtml(menu, "p", {}, title);
      const row = addHtml(menu, "div");
      for (const [label, ...events] of choices) {
        addHtml(row, "button", {}, label).onclick = () => {
          this.close();
          this.act(...events);
        };
      }
      if (cells?.length === 1 && this.run.ranges) addHtml(row, "button", {}, "Move").onclick = () => this.onMove(cells[0]);
    });
    this.place();
  }

  /** Each choice is a label and its events. */
  forCells(cells) {
    const needing = (verb) => cells.filter((cell) => this.inForce.undoneBy(verb, cell).length);
    const [dead, paused, out] = ["restart", "resume", "join"].map(needing);
    const but = (...lists) => cells.filter((cell) => !lists.flat().includes(cell));
    const doing = (verb, some) => (some.length ? [{ do: verb, cells: some.map((cell) => this.run.cells[cell]) }] : []);
    const joined = cells.length === 2 && this.run.neighbours[cells[0]].includes(cells[1]);
    const heals = new Set(cells.flatMap((cell) => this.inForce.undoneBy("heal", cell).map(({ undo }) => undo)));
    return [
      ["Kill", ...doing("kill", but(dead, out))],
      ["Kill silently", ...doing("kill", but(dead, out)).map((event) => ({ ...event, silent: true }))],
      ["Restart", ...doing("restart", but(out))],
      ["Rejoin", ...doing("join", out)],
      ["Pause", ...doing("pause", but(dead, paused, out))],
      ["Resume", ...doing("resume", paused)],
      ["Add edge", ...(cells.length === 2 && !joined ? doing("add-edge", cells) : [])],
      ["Remove edge", ...(joined ? doing("remove-edge", cells) : [])],
      heals.size ? ["Reconnect", ...heals] : ["Cut off", ...doing("partition", cells)],
    ];
  }

  forLink(edge) {
    const names = edge.map((cell) => this.run.cells[cell]);
    const isThis = (pair) => pair.every((name) => names.includes(name));
    const faults = this.inForce.undoneBy("link").filter(({ undo }) => undo.links?.length === 1 && isThis(undo.links[0]));
    const unless = (field, value) => (faults.some(({ undo }) => field in undo) ? [] : [{ do: "link", links: [names], [field]: value }]);
    const slow = clamp(SLOW.times * this.run.links.latency, SLOW.least, SLOW.most);
    return [
      [`Slow to ${duration(slow * 1e6)}`, ...unless("latency", slow)],
      ["Cut", ...unless("loss", 1)],
      ["Mend", ...faults.map(({ undo }) => undo)],
      ["Remove edge", { do: "remove-edge", cells: names }],
    ];
  }

  /** Beside what it is for, on the side where it hides the fewest cells. */
  place() {
    const { spots, radius, camera, marked } = this.map;
    if (this.element.hidden || this.placedAmong === spots) return;
    const ends = (marked.edge ?? marked.cells.slice(-1)).map((cell) => spots[cell]);
    const [x, y] = [0, 1].map((axis) => ends.reduce((sum, end) => sum + end[axis], 0) / ends.length);
    const [width, height, gap] = [this.element.offsetWidth, this.element.offsetHeight, (marked.edge ? 0 : radius) + 12];
    const [over, under, level] = [y - gap - height, y + gap + (marked.edge ? 0 : 12), y - height / 2];
    const corners = [
      ...[over, under].flatMap((top) => [0.5, 0.1, 0.9].map((share) => [x - share * width, top])),
      ...[x + gap, x - gap - width].map((left) => [left, level]),
    ].map(([left, top]) => [clamp(left, 4, camera.size[0] - width - 6), clamp(top, 4, camera.size[1] - height - 6)]);
    const hides = ([left, top], [a, b]) => a > left - radius && a < left + width + radius && b > top - radius && b < top + height + radius;
    const cost = (corner) => spots.reduce((sum, [a, b]) => sum + 4 * hides(corner, [a, b]) + hides(corner, [a, b + 18]), 0) + 1e6 * hides(corner, [x, y]);
    const costs = corners.map(cost);
    const [left, top] = corners[costs.indexOf(Math.min(...costs))];
    Object.assign(this.element.style, { left: `${left}px`, top: `${top}px` });
    this.placedAmong = spots;
  }
}
