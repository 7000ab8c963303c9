// The plot of cells on air and of messages over time, with the faults marked.

const TIMELINE = { left: 52, right: 16, height: 196, cells: [24, 82], messages: [112, 170] };
const TRAFFIC = [
  ["protocol", "between cells", "#30363d"],
  ["controller", "with the controller", "#7b848e"],
  ["heartbeats", "heartbeats", "#cdd2d8"],
];

class Timeline {
  constructor(run, onSeek) {
    this.run = run;
    this.svg = byId("timeline");
    this.svg.onclick = ({ clientX }) => {
      const x = clientX - this.svg.getBoundingClientRect().left;
      onSeek(((x - TIMELINE.left) / (this.x(run.end) - TIMELINE.left)) * run.end);
    };
  }

  x(t) {
    return TIMELINE.left + (t / this.run.end) * (this.width - TIMELINE.left - TIMELINE.right);
  }

  resize() {
    this.width = Math.max(this.svg.clientWidth, 200);
    resetSvg(this.svg, this.width, TIMELINE.height);
    this.drawTimeAxis();
    this.drawCells();
    this.drawMessages();
    this.drawFaults();
    this.cursor = addSvg(this.svg, "g", { class: "cursor" });
    for (const [y1, y2] of [TIMELINE.cells, TIMELINE.messages]) addSvg(this.cursor, "line", { y1, y2 });
  }

  show(t) {
    this.cursor.setAttribute("transform", `translate(${this.x(t)})`);
  }

  drawTimeAxis() {
    const step = roundStep(this.run.end / Math.max(this.width / 170, 2));
    const y = TIMELINE.messages[1];
    for (let t = 0; t <= this.run.end; t += step) {
      addSvg(this.svg, "line", { x1: this.x(t), x2: this.x(t), y1: y, y2: y + 4, stroke: GREY });
      addSvg(this.svg, "text", { x: this.x(t), y: y + 16, "text-anchor": "middle", class: "faint" }, `${grouped(t / 1e6)} s`);
    }
  }

  /** Draws a panel's frame and its key, and returns its scale. */
  frame([top, bottom], highest, title, key) {
    const y = (value) => bottom - (value / highest) * (bottom - top);
    for (const value of [0, highest]) {
      addSvg(this.svg, "line", { x1: this.x(0), x2: this.x(this.run.end), y1: y(value), y2: y(value), class: "rule" });
      addSvg(this.svg, "text", { x: this.x(0) - 6, y: y(value) + 4, "text-anchor": "end", class: "faint" }, grouped(value));
    }
    const heading = addSvg(this.svg, "text", { x: this.x(0), y: top - 7 });
    addSvg(heading, "tspan", { class: "bold" }, title);
    for (const [label, colour] of key) {
      addSvg(heading, "tspan", { dx: 12, style: `fill: ${colour}` }, "■ ");
      addSvg(heading, "tspan", {}, label);
    }
    return y;
  }

  drawCells() {
    const { series, cells, alarm, end } = this.run;
    const highest = Math.max(cells.length, 1, ...series.conflicts.map(([, , high]) => high));
    const y = this.frame(TIMELINE.cells, highest, "Cells on air", series.conflicts.length ? [["conflicts", alarm]] : []);
    const path = (steps) => {
      const moves = steps.map(([t, ...values]) => `H${this.x(t)}${values.map((value) => `V${y(value)}`).join("")}`);
      return `M${this.x(0)} ${y(0)}${moves.join("")}H${this.x(end)}`;
    };
    addSvg(this.svg, "path", { d: `${path(series.onAir)}V${y(0)}`, fill: INK, "fill-opacity": 0.06 });
    addSvg(this.svg, "path", { d: path(series.onAir), fill: "none", stroke: INK, "stroke-width": 1.5 });
    if (!series.conflicts.length) return;
    addSvg(this.svg, "path", { d: path(series.conflicts), fill: "none", stroke: alarm, "stroke-width": 1.5 });
  }

  drawMessages() {
    const { series, alarm } = this.run;
    const span = series.span / series.protocol.length;
    const totals = series.protocol.map((_, bar) => TRAFFIC.reduce((sum, [name]) => sum + series[name][bar], 0));
    const peak = Math.max(...totals, ...series.dropped, 2);
    const grain = roundStep(peak / 2);
    const key = [...TRAFFIC, ["dropped", "lost", alarm]].filter(([name]) => series[name].some(Boolean));
    const title = `Messages per ${grouped(Number((span / 1e3).toPrecision(2)))} ms`;
    const y = this.frame(TIMELINE.messages, Math.ceil(peak / grain) * grain, title, key.map((each) => each.slice(1)));
    const width = this.x(span) - this.x(0);
    const draw = (bar, base, count, fill, inset) => {
      const box = { x: this.x(bar * span) + inset * width, width: (1 - 2 * inset) * width, y: y(base + count) };
      if (count) addSvg(this.svg, "rect", { ...box, height: y(base) - box.y, fill });
    };
    totals.forEach((_, bar) => {
      let base = 0;
      for (const [name, , colour] of TRAFFIC) {
        draw(bar, base, series[name][bar], colour, 0.06);
        base += series[name][bar];
      }
      draw(bar, 0, series.dropped[bar], alarm, 0.28);
    });
  }

  /** Every fault gets a line. Its caption is left to the tooltip where no line has room for it. */
  drawFaults() {
    const free = [0, 0, 0];
    const [lines, captions] = [addSvg(this.svg, "g"), addSvg(this.svg, "g")];
    for (const { t, caption, sentence } of this.run.faults) {
      const [x, text] = [this.x(t), shortened(caption, 24)];
      const mark = addSvg(lines, "g", { class: "fault" });
      addSvg(mark, "title", {}, `${seconds(t)} s: ${sentence}`);
      for (const [y1, y2] of [TIMELINE.cells, TIMELINE.messages]) {
        addSvg(mark, "line", { x1: x, x2: x, y1, y2, stroke: this.run.alarm, "stroke-width": 1.5, "stroke-dasharray": "4 2" });
      }
      const width = 6 * text.length;
      const left = x + 5 + width > this.width ? x - 5 - width : x + 5;
      const line = free.findIndex((from) => from <= left);
      if (line < 0) continue;
      const anchor = left < x ? { x: x - 5, "text-anchor": "end" } : { x: left };
      addSvg(captions, "text", { ...anchor, y: TIMELINE.cells[1] - 32 + 12 * line, class: "alarm haloed" }, text);
      free[line] = left + width;
    }
  }
}
