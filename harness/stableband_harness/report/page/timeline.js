// The plot of cells on air and of messages over a stretch of time, with the faults marked.

const TIMELINE = { left: 52, right: 16, captionRow: 13, captionRows: 2, title: 22, axis: 20, bars: 120 };
/** In the order of a row's counts. The last is drawn in front of the others, and not on top. */
const TRAFFIC = [["between cells", "var(--ink)"], ["controller", "var(--grey)"], ["heartbeats", "var(--pale)"], ["lost"]];
const HEARTBEATS = 2;

class Timeline {
  constructor(run, onSeek) {
    Object.assign(this, { run, svg: byId("timeline") });
    this.svg.onclick = ({ clientX }) => {
      const share = (clientX - this.svg.getBoundingClientRect().left - TIMELINE.left) / (this.x(this.to) - TIMELINE.left);
      onSeek(this.from + share * (this.to - this.from));
    };
    new ResizeObserver(() => (this.drawn = this.width = this.height = null)).observe(this.svg);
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
    this.height ??= this.svg.clientHeight;
    const top = TIMELINE.captionRows * TIMELINE.captionRow + 4;
    const [middle, bottom] = [top + TIMELINE.title + 0.56 * (this.height - top - 2 * TIMELINE.title - TIMELINE.axis), this.height - TIMELINE.axis];
    Object.assign(this, { cells: [top + TIMELINE.title - 4, middle - 3], messages: [middle + TIMELINE.title, bottom] });
    resetSvg(this.svg, this.width, this.height);
    this.drawTimeAxis();
    this.drawCells();
    this.drawMessages();
    this.drawFaults();
    this.cursor = addSvg(this.svg, "g", { class: "cursor" });
    for (const [y1, y2] of [this.cells, this.messages]) addSvg(this.cursor, "line", { y1, y2 });
  }

  drawTimeAxis() {
    const step = roundStep((this.to - this.from) / Math.max(this.width / 170, 2));
    const y = this.messages[1];
    for (let t = Math.ceil(this.from / step) * step; t <= this.to; t += step) {
      addSvg(this.svg, "line", { x1: this.x(t), x2: this.x(t), y1: y, y2: y + 4, stroke: theme.grey });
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
    const y = this.frame(this.cells, Math.max(cells.length, 1, most), "Cells on air", most ? [["conflicts"]] : []);
    const path = (rows) => {
      const moves = rows.map(([t, ...values]) => `H${this.x(t)}${values.map((value) => `V${y(value)}`).join("")}`);
      return `M${TIMELINE.left} ${y(rows[0][1])}${moves.join("")}H${this.x(end)}`;
    };
    // Under a tint, since one conflict among many cells is a line that hardly leaves the axis.
    const tints = conflicts.map(([t, , high, last], at) => {
      const width = last ? this.x(conflicts[at + 1]?.[0] ?? end) - this.x(t) : 0;
      return high ? `M${this.x(t)} ${y(0)}V${this.cells[0]}h${Math.max(width, 1.5)}V${y(0)}z` : "";
    });
    addSvg(this.svg, "path", { d: `${path(onAir)}V${y(0)}H${TIMELINE.left}`, fill: theme.ink, "fill-opacity": 0.06 });
    if (most) addSvg(this.svg, "path", { d: tints.join(""), fill: alarm, "fill-opacity": 0.18 });
    addSvg(this.svg, "path", { d: path(onAir), fill: "none", stroke: theme.ink, "stroke-width": 2 });
    if (most) addSvg(this.svg, "path", { d: path(conflicts), fill: "none", stroke: alarm, "stroke-width": 1.5 });
  }

  drawMessages() {
    const { series, bar, alarm } = this.run;
    const [span, bars] = [bar * Math.max(Math.round((this.to - this.from) / TIMELINE.bars / bar), 1), new Map()];
    for (const [t, ...counts] of series.traffic.values()) {
      const start = t - (t % span);
      if (start + span <= this.from || start >= this.to) continue;
      if (!byId("heartbeats").checked) counts[HEARTBEATS] = 0;
      bars.set(start, counts.map((count, kind) => count + (bars.get(start)?.[kind] ?? 0)));
    }
    const [rows, lost] = [[...bars.values()], TRAFFIC.length - 1];
    const below = (counts, kind) => counts.slice(0, kind).reduce((sum, count) => sum + count, 0);
    const peak = Math.max(2, ...rows.flatMap((counts) => [below(counts, lost), counts[lost]]));
    const [grain, key] = [roundStep(peak / 2), TRAFFIC.filter((_, kind) => rows.some((counts) => counts[kind]))];
    const title = `Messages per ${duration(Number(span.toPrecision(2)))}`;
    const y = this.frame(this.messages, Math.ceil(peak / grain) * grain, title, key);
    TRAFFIC.forEach(([, fill = alarm], kind) => {
      const inset = (kind === lost ? 0.28 : 0) * span;
      const boxes = [...bars].map(([t, counts]) => {
        const base = kind === lost ? 0 : below(counts, kind);
        return counts[kind] ? `M${this.x(t + inset)} ${y(base)}V${y(base + counts[kind])}H${this.x(t + span - inset)}V${y(base)}z` : "";
      });
      addSvg(this.svg, "path", { d: boxes.join(""), style: `fill: ${fill}` });
    });
  }

  /** Faults get lines across the plots, unless they would hide them, and captions where there is room, the latest first. */
  drawFaults() {
    const rows = Array.from({ length: TIMELINE.captionRows }, () => []);
    const faults = this.run.faults.filter(({ since, t }) => t >= this.from && since <= this.to).reverse();
    const crowded = faults.length > this.width / 12;
    let last = Infinity;
    for (const { since, t, caption, sentence } of faults) {
      const [x, text] = [this.x(since), shortened(caption, 24)];
      if (crowded && last - x < 2) continue;
      last = x;
      const mark = addSvg(this.svg, "g", { class: "fault" });
      addSvg(mark, "title", {}, `${seconds(t)} s: ${sentence}`);
      for (const [y1, y2] of crowded ? [[this.cells[1], this.cells[1] + 3]] : [this.cells, this.messages]) {
        addSvg(mark, "line", { x1: x, x2: x, y1, y2, stroke: theme.quiet, "stroke-dasharray": "3 3" });
        if (since < t) addSvg(mark, "rect", { x, y: y1, width: this.x(t) - x, height: y2 - y1, fill: theme.ink, opacity: 0.06 });
      }
      const width = labelWidth(text) + 12;
      const left = x + width > this.width ? x - width : x;
      const row = rows.findLastIndex((taken) => taken.every(([from, to]) => left >= to || left + width <= from));
      if (row < 0) continue;
      rows[row].push([left, left + width]);
      const y = (row + 1) * TIMELINE.captionRow;
      addSvg(mark, "path", { d: `M${x - 3} ${y - 7}h6l-3 7z`, fill: theme.quiet });
      addSvg(mark, "text", left < x ? { x: x - 6, y, "text-anchor": "end" } : { x: x + 6, y }, text);
    }
  }
}
