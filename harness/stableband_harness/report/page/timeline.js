// The plot of cells on air and of messages over a stretch of time, with the faults marked.

const TIMELINE = { left: 52, right: 16, height: 150, cells: [22, 66], messages: [92, 128], bars: 120 };
/** In the order of a row's counts. The last is drawn in front of the others, and not on top. */
const TRAFFIC = [["between cells", "#30363d"], ["controller", "#7b848e"], ["heartbeats", "#cdd2d8"], ["lost"]];

class Timeline {
  constructor(run, onSeek) {
    Object.assign(this, { run, svg: byId("timeline") });
    this.svg.onclick = ({ clientX }) => {
      const share = (clientX - this.svg.getBoundingClientRect().left - TIMELINE.left) / (this.x(this.to) - TIMELINE.left);
      onSeek(this.from + share * (this.to - this.from));
    };
    new ResizeObserver(() => (this.drawn = this.width = null)).observe(this.svg);
  }

  x(t) {
    const share = clamp((t - this.from) / (this.to - this.from), 0, 1);
    return TIMELINE.left + share * (this.width - TIMELINE.left - TIMELINE.right);
  }

  show(t, [from, to]) {
    const drawn = [from, to, Math.min(to, this.run.end), to >= this.run.end && this.run.order].join();
    if (drawn !== this.drawn) {
      Object.assign(this, { from, to, drawn });
      this.draw();
    }
    this.cursor.setAttribute("transform", `translate(${this.x(t)})`);
  }

  draw() {
    this.width ??= Math.max(this.svg.clientWidth, 200);
    resetSvg(this.svg, this.width, TIMELINE.height);
    this.drawTimeAxis();
    this.drawCells();
    this.drawMessages();
    this.drawFaults();
    this.cursor = addSvg(this.svg, "g", { class: "cursor" });
    for (const [y1, y2] of [TIMELINE.cells, TIMELINE.messages]) addSvg(this.cursor, "line", { y1, y2 });
  }

  drawTimeAxis() {
    const step = roundStep((this.to - this.from) / Math.max(this.width / 170, 2));
    const y = TIMELINE.messages[1];
    for (let t = Math.ceil(this.from / step) * step; t <= this.to; t += step) {
      addSvg(this.svg, "line", { x1: this.x(t), x2: this.x(t), y1: y, y2: y + 4, stroke: GREY });
      addSvg(this.svg, "text", { x: this.x(t), y: y + 16, "text-anchor": "middle", class: "faint" }, `${grouped(t / 1e6)} s`);
    }
  }

  /** Draws a panel's frame and its key, and returns its scale. */
  frame([top, bottom], highest, title, key) {
    const [left, y] = [TIMELINE.left, (value) => bottom - (value / highest) * (bottom - top)];
    for (const value of [0, highest]) {
      addSvg(this.svg, "line", { x1: left, x2: this.x(this.to), y1: y(value), y2: y(value), class: "rule" });
      addSvg(this.svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end", class: "faint" }, grouped(value));
    }
    const heading = addSvg(this.svg, "text", { x: left, y: top - 7 });
    addSvg(heading, "tspan", { class: "bold" }, title);
    for (const [label, colour] of this.width > 560 ? key : key.slice(-1)) {
      addSvg(heading, "tspan", { dx: 12, style: `fill: ${colour ?? this.run.alarm}` }, "■ ");
      addSvg(heading, "tspan", {}, label);
    }
    return y;
  }

  /** The rows of a level that are in view, after the value that it had before them. */
  levels(name) {
    const rows = [...this.run.series[name].values()];
    const before = rows.findLast(([t]) => t < this.from)?.at(-1) ?? 0;
    return [[this.from, before, before, before], ...rows.filter(([t]) => t >= this.from && t <= this.to)];
  }

  drawCells() {
    const { cells, alarm, end } = this.run;
    const [onAir, conflicts] = [this.levels("onAir"), this.levels("conflicts")];
    const most = conflicts.reduce((highest, [, , high]) => Math.max(highest, high), 0);
    const y = this.frame(TIMELINE.cells, Math.max(cells.length, 1, most), "Cells on air", most ? [["conflicts"]] : []);
    const path = (rows) => {
      const moves = rows.map(([t, ...values]) => `H${this.x(t)}${values.map((value) => `V${y(value)}`).join("")}`);
      return `M${TIMELINE.left} ${y(rows[0][1])}${moves.join("")}H${this.x(end)}`;
    };
    // Under a tint, since one conflict among many cells is a line that hardly leaves the axis.
    const tints = conflicts.map(([t, , high, last], at) => {
      const width = last ? this.x(conflicts[at + 1]?.[0] ?? end) - this.x(t) : 0;
      return high ? `M${this.x(t)} ${y(0)}V${TIMELINE.cells[0]}h${Math.max(width, 1.5)}V${y(0)}z` : "";
    });
    addSvg(this.svg, "path", { d: `${path(onAir)}V${y(0)}H${TIMELINE.left}`, fill: INK, "fill-opacity": 0.06 });
    if (most) addSvg(this.svg, "path", { d: tints.join(""), fill: alarm, "fill-opacity": 0.18 });
    addSvg(this.svg, "path", { d: path(onAir), fill: "none", stroke: INK, "stroke-width": 1.5 });
    if (most) addSvg(this.svg, "path", { d: path(conflicts), fill: "none", stroke: alarm, "stroke-width": 1.5 });
  }

  drawMessages() {
    const { series, bar, alarm } = this.run;
    const [span, bars] = [bar * Math.max(Math.round((this.to - this.from) / TIMELINE.bars / bar), 1), new Map()];
    for (const [t, ...counts] of series.traffic.values()) {
      const start = t - (t % span);
      if (start + span <= this.from || start >= this.to) continue;
      bars.set(start, counts.map((count, kind) => count + (bars.get(start)?.[kind] ?? 0)));
    }
    const [rows, lost] = [[...bars.values()], TRAFFIC.length - 1];
    const below = (counts, kind) => counts.slice(0, kind).reduce((sum, count) => sum + count, 0);
    const peak = Math.max(2, ...rows.flatMap((counts) => [below(counts, lost), counts[lost]]));
    const [grain, key] = [roundStep(peak / 2), TRAFFIC.filter((_, kind) => rows.some((counts) => counts[kind]))];
    const title = `Messages per ${duration(Number(span.toPrecision(2)))}`;
    const y = this.frame(TIMELINE.messages, Math.ceil(peak / grain) * grain, title, key);
    TRAFFIC.forEach(([, fill = alarm], kind) => {
      const inset = (kind === lost ? 0.28 : 0.06) * span;
      const boxes = [...bars].map(([t, counts]) => {
        const base = kind === lost ? 0 : below(counts, kind);
        return counts[kind] ? `M${this.x(t + inset)} ${y(base)}V${y(base + counts[kind])}H${this.x(t + span - inset)}V${y(base)}z` : "";
      });
      addSvg(this.svg, "path", { d: boxes.join(""), fill });
    });
  }

  /** Every fault gets a line. Its caption is left to the tooltip where no line has room for it. */
  drawFaults() {
    const free = [0, 0, 0];
    const [lines, captions] = [addSvg(this.svg, "g"), addSvg(this.svg, "g")];
    for (const { t, caption, sentence } of this.run.faults.filter(({ t }) => t >= this.from && t <= this.to)) {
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
      addSvg(captions, "text", { ...anchor, y: TIMELINE.cells[1] - 6 - 12 * line, class: "alarm haloed" }, text);
      free[line] = left + width;
    }
  }
}
