// Which part of the network is in view: pan, zoom, and telling a click from a drag.

const CLICK_SLACK = 4;

class Camera {
  constructor(canvas, run, { onMove, onClick }) {
    Object.assign(this, { canvas, run, onMove, zoom: 1 });
    this.box = [0, 1].map((axis) => {
      const values = run.points.filter((_, at) => at % 2 === axis);
      const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
      return { middle: (low + high) / 2, size: Math.max(high - low, 3 * run.spacing) };
    });
    this.centre = this.box.map(({ middle }) => middle);
    this.listen(onClick);
  }

  measure() {
    this.size = [this.canvas.clientWidth, this.canvas.clientHeight];
    const margin = this.run.cells.length > 500 ? 30 : 76;
    this.fitted = Math.min(...this.box.map(({ size }, axis) => Math.max(this.size[axis] - margin, 1) / size));
  }

  get scale() {
    return this.fitted * this.zoom;
  }

  /** In pixels, for each cell. */
  project() {
    const { scale, centre, size, run } = this;
    return run.cells.map((_, cell) => [
      size[0] / 2 + (run.points[2 * cell] - centre[0]) * scale,
      size[1] / 2 - (run.points[2 * cell + 1] - centre[1]) * scale,
    ]);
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
    const legible = 40 / (this.run.spacing * this.fitted);
    if (this.zoom >= legible / 2 && this.sees(this.project()[cell])) return;
    this.centre = this.run.points.slice(2 * cell, 2 * cell + 2);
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
    this.zoom = clamp(this.zoom * factor, 0.5, Math.max(8, 2000 / (this.run.spacing * this.fitted)));
    this.pan(dx, dy);
    this.onMove();
  }

  listen(onClick) {
    const canvas = this.canvas;
    const spot = (event) => [event.offsetX, event.offsetY];
    let last = null;
    let travelled = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      [last, travelled] = [spot(event), 0];
    };
    canvas.onpointermove = (event) => {
      if (!last || !event.isPrimary) return;
      const [dx, dy] = [event.offsetX - last[0], event.offsetY - last[1]];
      [last, travelled] = [spot(event), travelled + Math.hypot(dx, dy)];
      this.pan(dx, dy);
      this.onMove();
    };
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onclick = (event) => travelled <= CLICK_SLACK && onClick(spot(event));
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), spot(event));
    };
    byId("zoom-in").onclick = () => this.zoomBy(2);
    byId("zoom-out").onclick = () => this.zoomBy(0.5);
    byId("zoom-fit").onclick = () => this.fit();
  }
}
