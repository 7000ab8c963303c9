// The network at one moment.

const NAMED_RADIUS = 9;
const CONTROLLER_AT = [48, 22];

class NetworkMap {
  constructor(run, { onMove, onPick }) {
    this.run = run;
    this.canvas = byId("map");
    this.camera = new Camera(this.canvas, run, { onMove, onClick: (spot) => onPick(this.cellAt(spot)) });
    this.showsController = run.messages.some(({ kind }) => kind === "plan") || run.outages.length > 0;
    this.canvas.onmousemove = (event) => {
      const cell = this.cellAt([event.offsetX, event.offsetY]);
      this.canvas.title = run.cells[cell] ?? "";
      this.canvas.style.cursor = cell === null ? "" : "pointer";
    };
  }

  resize() {
    this.camera.measure();
    this.marks = new Marks(resetCanvas(this.canvas, ...this.camera.size), this.run);
  }

  cellAt([x, y]) {
    let [nearest, reach] = [null, this.radius + 6];
    this.spots.forEach((spot, cell) => {
      const distance = Math.hypot(spot[0] - x, spot[1] - y);
      if (distance < reach) [nearest, reach] = [cell, distance];
    });
    return nearest;
  }

  /** `blink` is the least time for which a message stays in view. Returns what is going on, counted. */
  draw(t, selected, blink) {
    const { run, marks, camera } = this;
    const spots = (this.spots = camera.project());
    const smallest = clamp(110 / Math.sqrt(run.cells.length), 1.2, 7);
    const radius = (this.radius = clamp(0.36 * run.spacing * camera.scale, smallest, 15));
    const states = run.statesAt(t);
    const ends = ([a, b]) => [spots[a], spots[b]];
    const visible = [...spots.keys()].filter((cell) => states[cell].phase !== "absent" && camera.sees(spots[cell], 20));
    const drawCell = (cell) => marks.cell(spots[cell], radius, states[cell]);
    const conflicts = Run.lasting(run.conflicts, t);
    const cuts = Run.lasting(run.cuts, t);

    marks.context.clearRect(0, 0, ...camera.size);
    this.drawEdges(states, selected);
    for (const span of cuts) marks.cut(ends(span));
    for (const cell of visible) if (states[cell].phase === "off air") drawCell(cell);
    for (const span of conflicts) marks.conflict(ends(span), radius);
    for (const cell of visible) if (states[cell].phase !== "off air") drawCell(cell);
    for (const [cell] of Run.lasting(run.pauses, t)) marks.pause(spots[cell], radius);
    if (selected !== null) {
      marks.outline(spots[selected], radius + 5.5);
      marks.stroke(INK, 2);
    }
    this.drawNames(radius >= NAMED_RADIUS || run.cells.length <= 40 ? visible : [], selected);
    if (t < run.end) this.drawMessages(t, blink);
    if (this.showsController) this.drawController(Run.lasting(run.outages, t).length > 0);
    if (run.metres) this.drawScaleBar();

    const count = (phase) => states.filter((state) => state.phase === phase).length;
    const tally = Object.fromEntries(["on air", "claiming", "off air", "down"].map((phase) => [phase, count(phase)]));
    return { ...tally, conflict: conflicts.length, "cut link": cuts.length };
  }

  drawEdges(states, selected) {
    const { run, marks, spots, radius, camera } = this;
    const [live, dead] = [[], []];
    const beyond = (a, b, axis) => Math.max(a[axis], b[axis]) < 0 || Math.min(a[axis], b[axis]) > camera.size[axis];
    for (let at = 0; at < run.edges.length; at += 2) {
      const [a, b] = [spots[run.edges[at]], spots[run.edges[at + 1]]];
      const hidden = Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]) < 2 * radius || beyond(a, b, 0) || beyond(a, b, 1);
      if (hidden) continue;
      const phases = [states[run.edges[at]].phase, states[run.edges[at + 1]].phase];
      if (!phases.includes("absent")) (phases.includes("down") ? dead : live).push([a, b]);
    }
    marks.lines(dead, "#e4e7eb", clamp(radius / 9, 0.5, 1.4));
    marks.lines(live, PALE, live.length > 3000 ? 0.5 : clamp(radius / 9, 0.5, 1.4));
    if (selected === null) return;
    const present = run.neighbours[selected].filter((other) => states[other].phase !== "absent");
    marks.lines(present.map((other) => [spots[selected], spots[other]]), GREY, 1.6);
  }

  /** A name goes under its cell, or else over it. One that would cover a cell or another name is left out. */
  drawNames(cells, selected) {
    const { marks, spots, radius } = this;
    const taken = new Set();
    const squares = ([x, y], halfWidth, halfHeight) => {
      const range = (middle, half) => [Math.round((middle - half) / 4), Math.round((middle + half) / 4)];
      const [[left, right], [top, bottom], found] = [range(x, halfWidth), range(y, halfHeight), []];
      for (let i = left; i < right; i++) for (let j = top; j < bottom; j++) found.push(i * 4096 + j);
      return found;
    };
    for (const cell of cells) for (const square of squares(spots[cell], radius, radius)) taken.add(square);
    for (const cell of new Set(selected === null ? cells : [selected, ...cells])) {
      const [name, bold] = [shortened(this.run.cells[cell], 24), cell === selected];
      const places = [1, -1].map((side) => [spots[cell][0], spots[cell][1] + side * (radius + (bold ? 15 : 11))]);
      const needs = (place) => squares(place, 3.3 * name.length + 2, 6);
      const place = places.find((each) => !needs(each).some((square) => taken.has(square))) ?? (bold && places[0]);
      if (!place) continue;
      for (const square of needs(place)) taken.add(square);
      marks.text(name, place, { bold, halo: true });
    }
  }

  drawMessages(t, blink) {
    const size = clamp(0.6 * this.radius, 2.5, 8);
    for (const message of this.run.messages) {
      const flight = Math.max(message.ended - message.sent, blink);
      const progress = (t - message.sent) / flight;
      const withController = message.from === CONTROLLER || message.to === CONTROLLER;
      if (progress < 0 || progress >= (message.lost ? 1 + (2 * blink) / flight : 1)) continue;
      if (withController && (message.heartbeat || !this.showsController)) continue;
      const [from, to] = [message.from, message.to].map((end) => this.spots[end] ?? CONTROLLER_AT);
      const angle = Math.atan2(to[1] - from[1], to[0] - from[0]);
      const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
      const rim = Math.min(this.radius + size, length / 3);
      const along = rim + (message.lost ? Math.min(progress, 0.5) : progress) * (length - 2 * rim);
      const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
      const aside = message.lost ? 0 : 0.6 * size; // each keeps to its right, so that two can pass
      const at = [from[0] + along * dx - aside * dy, from[1] + along * dy + aside * dx];
      if (withController && this.run.cells.length <= 100) this.marks.lines([[from, at]], PALE, 0.75, [2, 3]);
      if (message.lost && progress >= 0.5) this.marks.loss(at, size);
      else this.marks.message(at, angle, size, message);
    }
  }

  drawController(down) {
    const [marks, [x, y]] = [this.marks, CONTROLLER_AT];
    marks.context.beginPath();
    marks.context.rect(x - 38, y - 12, 76, 24);
    marks.fill("#fff");
    marks.stroke(down ? PALE : INK, 1);
    marks.text("controller", CONTROLLER_AT, { colour: down ? GREY : INK });
    if (down) marks.cell([x + 52, y], 10, { phase: "down" });
  }

  drawScaleBar() {
    const { run, marks, camera } = this;
    const metres = roundStep((120 * run.metres) / camera.scale);
    const [left, right, y] = [16, 16 + (metres / run.metres) * camera.scale, camera.size[1] - 14];
    marks.lines([[[left, y], [right, y]], ...[left, right].map((x) => [[x, y + 0.5], [x, y - 5]])], INK, 1);
    const label = metres >= 1000 ? `${grouped(metres / 1000)} km` : `${grouped(metres)} m`;
    marks.text(label, [(left + right) / 2, y - 11], { halo: true });
  }
}
