// Which part of the network is in view: pan, zoom, and telling a click from a drag.

const CLICK_SLACK = 6;
const ARROWS = { ArrowLeft: [-16, 0], ArrowRight: [16, 0], ArrowUp: [0, -16], ArrowDown: [0, 16] };

class Camera {
  /** `grab` may take over a drag, by giving `{move, drop}`; `nudge` may take over an arrow key, by giving true. */
  constructor(canvas, { onMove, onClick }) {
    Object.assign(this, { canvas, onMove, grab: () => null, nudge: () => false, zoom: 1, size: [1, 1] });
    this.listen(onClick);
  }

  /** `points` has an x and a y for each cell, and `spacing` is how far apart near neighbours usually are. */
  show({ points, spacing, visited = [] }) {
    Object.assign(this, { points, spacing });
    this.box = [0, 1].map((axis) => {
      const values = points.concat(visited).filter((_, at) => at % 2 === axis);
      const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
      return { middle: (low + high) / 2, size: Math.max(high - low, 3 * spacing) };
    });
    this.fit();
  }

  measure() {
    this.size = [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  get fitted() {
    const margin = Math.min(this.points.length > 200 ? 50 : 96, this.size[0] / 6);
    return Math.min(...this.box.map(({ size }, axis) => Math.max(this.size[axis] - margin, 1) / size));
  }

  get scale() {
    return this.fitted * this.zoom;
  }

  /** In pixels, for each cell. */
  project() {
    const { scale, centre, size, points } = this;
    return Array.from({ length: points.length / 2 }, (_, cell) => [
      size[0] / 2 + (points[2 * cell] - centre[0]) * scale,
      size[1] / 2 - (points[2 * cell + 1] - centre[1]) * scale,
    ]);
  }

  /** The reverse of `project`, for one spot. */
  pointAt([x, y]) {
    return [this.centre[0] + (x - this.size[0] / 2) / this.scale, this.centre[1] - (y - this.size[1] / 2) / this.scale];
  }

  sees([x, y], margin = 0) {
    return x > -margin && y > -margin && x < this.size[0] + margin && y < this.size[1] + margin;
  }

  fit() {
    this.centre = this.box.map(({ middle }) => middle);
    this.zoom = 1;
    this.onMove();
  }

  /** Bring a cell into view, close enough to read its label. */
  visit(cell) {
    const legible = 40 / (this.spacing * this.fitted);
    if (this.zoom >= legible / 2 && this.sees(this.project()[cell])) return;
    this.centre = this.points.slice(2 * cell, 2 * cell + 2);
    this.zoom = Math.max(this.zoom, legible);
    this.onMove();
  }

  pan(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
  }

  /** The point under `[x, y]` stays where it is. */
  zoomBy(factor, [x, y] = this.size.map((side) => side / 2)) {
    const [dx, dy] = [x - this.size[0] / 2, y - this.size[1] / 2];
    this.pan(-dx, -dy);
    this.zoom = clamp(this.zoom * factor, 0.5, Math.max(8, 2000 / (this.spacing * this.fitted)));
    this.pan(dx, dy);
    this.onMove();
  }

  listen(onClick) {
    const canvas = this.canvas;
    const spot = (event) => [event.offsetX, event.offsetY];
    const held = new Map();
    let [dragged, grabbed] = [false, null];
    const letGo = () => (grabbed?.drop(), (grabbed = null));
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      dragged = held.size > 0;
      held.set(event.pointerId, spot(event));
      letGo();
    };
    canvas.onpointermove = (event) => {
      const [last, now] = [held.get(event.pointerId), spot(event)];
      if (!last || (!dragged && apart(last, now) <= CLICK_SLACK)) return;
      if (!dragged) [dragged, grabbed] = [true, this.grab(last)];
      const other = [...held.values()].find((each) => each !== last);
      held.set(event.pointerId, now);
      if (other) return this.zoomBy((apart(now, other) || 1) / (apart(last, other) || 1), other);
      if (grabbed) return grabbed.move(now);
      this.pan(now[0] - last[0], now[1] - last[1]);
      this.onMove();
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => (held.delete(event.pointerId), letGo());
    canvas.addEventListener("click", (event) => dragged || onClick(spot(event), event));
    canvas.addEventListener("keydown", (event) => {
      const step = ARROWS[event.key]?.map((pixels) => pixels * (event.shiftKey ? 4 : 1));
      if (!step || event.altKey || event.metaKey) return;
      event.preventDefault();
      if (!this.nudge(step)) this.pan(-step[0], -step[1]);
      this.onMove();
    });
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), spot(event));
    };
    byId("zoom-in").onclick = () => this.zoomBy(2);
    byId("zoom-out").onclick = () => this.zoomBy(0.5);
    byId("zoom-fit").onclick = () => this.fit();
  }
}
