// Changing the graph: moving a cell, by pointer or by arrow keys, and the list of the chosen cell's edges.

const BETWEEN_MOVES = 60;
const CARRIED_ON = 1500;
const MOST_SUGGESTIONS = 30;

class Mover {
  constructor(run, page, act, notify) {
    Object.assign(this, { run, map: page.map, act, notify, wanted: null, sending: false });
    this.map.camera.grab = (spot) => this.grab(spot);
    this.map.camera.nudge = (step) => page.selected !== null && this.nudge(page.selected, step);
  }

  /** Why no cell can be moved, if none can. */
  get obstacle() {
    if (!this.run.frame || !this.run.ranges) return "Cells cannot be moved here: that needs positions and a range.";
    return this.map.spread ? "Cells are spread out here. Choose Map to move one." : "";
  }

  grab(from) {
    const { cell } = this.map.thingAt(from);
    if (cell === undefined) return null;
    if (this.obstacle) return this.notify(this.obstacle);
    const offset = this.map.spots[cell].map((value, axis) => value - from[axis]);
    return { move: (spot) => this.carry(cell, spot.map((value, axis) => value + offset[axis])), drop: () => this.drop() };
  }

  nudge(cell, step) {
    if (this.obstacle) return false;
    const from = this.map.carried?.cell === cell ? this.map.carried.spot : this.map.spots[cell];
    this.carry(cell, from.map((value, axis) => value + step[axis]));
    this.drop();
    return true;
  }

  /** The cell is drawn in the user's hand at once. Its edges follow when the network has heard. */
  carry(cell, to) {
    const [{ camera }, { origin, unit, fields }] = [this.map, this.run.frame];
    const spot = to.map((value, axis) => clamp(value, 0, camera.size[axis]));
    const position = camera.pointAt(spot).map((value, axis) => {
      const exact = origin[axis] + value * unit[axis];
      const digits = clamp(Math.ceil(-Math.log10(unit[axis] / camera.scale)), 0, 20); // as fine as a pixel
      return [fields[axis], Number((fields[axis] === "lon" ? ((exact + 540) % 360) - 180 : exact).toFixed(digits))];
    });
    clearTimeout(this.putDown);
    this.map.carried = { cell, spot, range: this.run.ranges[cell] };
    this.map.onMove();
    this.wanted = { do: "move", cells: [this.run.cells[cell]], ...Object.fromEntries(position) };
    this.send();
  }

  /** The map runs a moment behind, so the cell stays where it was dropped until the map has caught up. */
  drop() {
    this.putDown = setTimeout(() => this.release(), CARRIED_ON);
  }

  release() {
    clearTimeout(this.putDown);
    this.map.carried = null;
    this.map.onMove();
  }

  /** One move at a time, and always the latest, so that a slow network falls no further behind. */
  async send() {
    if (this.sending) return;
    this.sending = true;
    while (this.wanted) {
      [this.last, this.wanted] = [this.wanted, null];
      await Promise.all([this.act(this.last), new Promise((resolve) => setTimeout(resolve, BETWEEN_MOVES))]);
    }
    this.sending = false;
  }
}

class EdgeList {
  constructor(run, menu, act) {
    Object.assign(this, { run, menu, cell: null });
    const field = byId("new-edge");
    field.oninput = () => this.suggest(field.value.toLowerCase());
    onEnter(field, () => {
      if (field.value) act({ do: "add-edge", cells: [run.cells[this.cell], field.value] });
      field.value = "";
    });
  }

  refresh(cell) {
    const { cells, neighbours } = this.run;
    this.cell = cell;
    rebuild(byId("neighbours"), [cell, neighbours[cell]], (list) => {
      for (const other of neighbours[cell] ?? []) {
        const chip = addHtml(list, "button", { "aria-label": `Edge to ${cells[other]}` }, shortened(cells[other], 24));
        chip.onclick = () => this.menu.open({ edge: [cell, other] }, false, chip);
      }
    });
  }

  suggest(typed) {
    const { cells, neighbours } = this.run;
    const names = cells.filter((name, other) => other !== this.cell && !neighbours[this.cell].includes(other) && name.toLowerCase().includes(typed));
    rebuild(byId("strangers"), names, (list) => names.slice(0, MOST_SUGGESTIONS).forEach((value) => addHtml(list, "option", { value })));
  }
}
