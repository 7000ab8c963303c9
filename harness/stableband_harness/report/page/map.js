// The network at one moment. What seldom changes is painted on a backdrop, and what moves is drawn over a copy of it.

const NAMED_RADIUS = 9;
const CONTROLLER_AT = [48, 22];
const GLIDE = 450;
const MOST_SPREAD_UNASKED = 1000;

class NetworkMap {
  /** `onClick` is given `{cell}`, `{edge}` or `{}`. */
  constructor(run, { onMove, onClick }) {
    Object.assign(this, { run, onMove, canvas: byId("map"), heartbeats: byId("heartbeats"), backdrop: document.createElement("canvas") });
    Object.assign(this, { spots: [], marked: {}, hovered: {}, glide: null, looks: [], carried: null });
    this.camera = new Camera(this.canvas, { onMove, onClick: (spot, click) => onClick(this.thingAt(spot), click) });
    this.canvas.onmousemove = (event) => this.hover(event.buttons ? {} : this.thingAt([event.offsetX, event.offsetY]));
    this.canvas.onmouseleave = () => this.hover({});
    byId("as-map").onclick = () => this.arrange(false, true);
    byId("as-spread").onclick = () => this.arrange(true, true);
  }

  get showsController() {
    return this.run.kindsSeen.has("message plan") || this.run.kindsSeen.has("outages");
  }

  /** Whether, with the whole map in view, the cells would hide most of the edges. */
  get crowded() {
    const { edges, cells } = this.run;
    this.camera.show(this.run);
    const [spots, least] = [this.camera.project(), (this.run.widths.length ? 4.5 : 2.5) * this.radiusFor(this.camera)];
    let hidden = 0;
    for (let at = 0; at < edges.length; at += 2) hidden += apart(spots[edges[at]], spots[edges[at + 1]]) < least;
    return cells.length <= MOST_SPREAD_UNASKED && hidden > edges.length / 4;
  }

  arrange(spread, gliding = false) {
    const [width, height] = this.camera.size;
    this.spread = spread;
    this.camera.show(spread ? spreadOut(this.run, clamp(width / height, 0.3, 4)) : this.run);
    this.glide = gliding && !calm.matches ? { from: this.spots, began: performance.now() } : null;
    this.painted = null;
    byId("as-map").setAttribute("aria-pressed", !spread);
    byId("as-spread").setAttribute("aria-pressed", spread);
  }

  resize() {
    this.camera.measure();
    const ratio = this.run.live ? Math.min(devicePixelRatio, 2) : undefined; // nobody prints the console
    const size = this.camera.size.map((side) => Math.max(side, 1));
    [this.marks, this.still] = [this.canvas, this.backdrop].map((each) => new Marks(resetCanvas(each, ...size, ratio), this.run));
    this.painted = null;
  }

  hover(found) {
    this.hovered = found;
    this.canvas.title = found.edge?.map((cell) => this.run.cells[cell]).join(" – ") ?? this.run.cells[found.cell] ?? "";
    this.canvas.style.cursor = this.canvas.title ? "pointer" : "";
    this.onMove();
  }

  /** Only a live network's edges can be chosen. */
  thingAt(spot) {
    const { spots, run } = this;
    let [found, reach] = [{}, this.radius + 6];
    spots.forEach((other, cell) => {
      const half = this.radius * ((this.looks[cell]?.stretch ?? 1) - 1);
      const distance = offLine(spot, [other[0] - half, other[1]], [other[0] + half, other[1]]);
      if (distance < reach && !this.absent(cell)) [found, reach] = [{ cell }, distance];
    });
    if ("cell" in found || !run.live) return found;
    reach = matchMedia("(pointer: coarse)").matches ? 12 : 7;
    for (let at = 0; at < run.edges.length; at += 2) {
      const distance = offLine(spot, spots[run.edges[at]], spots[run.edges[at + 1]]);
      if (distance < reach) [found, reach] = [{ edge: run.edges.slice(at, at + 2) }, distance];
    }
    return found;
  }

  absent(cell) {
    return this.states?.[cell]?.phase === "absent";
  }

  radiusFor({ spacing, scale, size }) {
    const room = Math.sqrt((size[0] * size[1]) / this.run.cells.length);
    return clamp((this.run.widths.length ? 0.27 : 0.36) * spacing * scale, clamp(room / 7, 1.2, 7), this.run.cells.length <= 40 ? 17 : 15);
  }

  /** Draw the moment `t`, and return what is going on, counted. A message stays in view for at least `blink`. */
  draw(t, selected, blink) {
    const { run, marks, camera } = this;
    run.showGraphAt(t);
    const states = run.cells.map((_, cell) => run.stateAt(cell, t));
    const spans = Object.fromEntries(Object.keys(run.spans).map((kind) => [kind, run.lasting(kind, t)]));
    const latest = states.reduce((sum, { order }) => sum + (order ?? 0), 0);
    const painted = JSON.stringify([camera.centre, camera.zoom, selected, latest, spans, this.showsController, run.graphEdition, this.carried, theme.ink]);
    const repainting = painted !== this.painted || this.glide;
    if (repainting) this.paint(states, spans, selected);
    const moving = run.live || t < run.end;
    const ripples = moving && !calm.matches ? this.ripples(states, spans.conflicts, t, blink) : [];
    const flights = moving ? this.flights(t, blink, spans.pauses) : [];
    const resting = !ripples.length && !flights.length && JSON.stringify([this.hovered, this.marked]);
    if (repainting || !resting || resting !== this.resting) {
      marks.context.clearRect(0, 0, ...camera.size);
      this.drawMarked();
      marks.context.drawImage(this.backdrop, 0, 0, ...camera.size);
      for (const ripple of ripples) marks.ripple(...ripple);
      for (const flight of flights) this.drawMessage(...flight);
    }
    Object.assign(this, { painted, resting, states });
    const tally = { "on air": 0, claiming: 0, guest: 0, "off air": 0, down: 0 };
    for (const { phase } of states) if (phase !== "absent") tally[phase] = (tally[phase] ?? 0) + 1;
    return { ...tally, conflict: spans.conflicts.length, "cut link": spans.cuts.length };
  }

  place() {
    const spots = this.camera.project();
    if (this.carried) spots[this.carried.cell] = this.carried.spot;
    if (!this.glide) return spots;
    const { from, began } = this.glide;
    const left = Math.max(1 - (performance.now() - began) / GLIDE, 0) ** 3;
    if (!left) this.glide = null;
    this.onMove();
    return spots.map((spot, cell) => spot.map((to, axis) => to + left * ((from[cell]?.[axis] ?? to) - to)));
  }

  paint(states, spans, selected) {
    const { run, still: marks, camera } = this;
    const [spots, radius] = ([this.spots, this.radius] = [this.place(), this.radiusFor(camera)]);
    const ends = ([a, b]) => [spots[a], spots[b]];
    const visible = [...spots.keys()].filter((cell) => states[cell].phase !== "absent" && camera.sees(spots[cell], 20));
    const drawCell = (cell) => marks.cell(spots[cell], radius, states[cell]);

    this.looks = states.map(({ phase, channel }) => (phase === "down" ? undefined : run.channels[channel]));
    marks.context.clearRect(0, 0, ...camera.size);
    if (this.carried) {
      marks.outline(this.carried.spot, this.carried.range * camera.scale);
      marks.stroke(theme.grey, 1, [5, 5]);
    }
    this.drawEdges(states, selected);
    for (const span of spans.slows) marks.slow(ends(span));
    for (const span of spans.cuts) marks.cut(ends(span));
    if (radius > 4) for (const span of spans.doubts) marks.doubt(ends(span), radius);
    for (const cell of visible) if (states[cell].phase === "off air") drawCell(cell);
    for (const span of spans.conflicts) marks.conflict(ends(span), radius, [this.looks[span[0]], this.looks[span[1]]]);
    for (const cell of visible) if (states[cell].phase !== "off air") drawCell(cell);
    for (const [cell] of spans.pauses) marks.pause(spots[cell], radius);
    if (selected !== null) {
      marks.around(spots[selected], radius, 5.5, this.looks[selected]);
      marks.stroke(theme.ink, 2);
    }
    const roomy = run.cells.length <= 40 || radius >= (this.spread ? 14.5 : NAMED_RADIUS);
    if (this.showsController) this.drawController(spans.outages.length > 0);
    this.drawNames(roomy ? visible : [], selected, run.metres && !this.spread && this.drawScaleBar());
  }

  /** A wash behind what is under the pointer, and behind what the console's menu is for. */
  drawMarked() {
    const { marks, spots, radius } = this;
    for (const { cell, cells = cell === undefined ? [] : [cell], edge } of [this.hovered, this.marked]) {
      if (edge) marks.lines([edge.map((end) => spots[end])], theme.marked, 11);
      for (const each of cells) {
        marks.around(spots[each], radius, 9, this.looks[each]);
        marks.fill(theme.marked);
      }
    }
  }

  /** Around a cell that has just gone on air or down, and for ever around those in a live conflict. */
  ripples(states, conflicts, t, blink) {
    const [{ run, spots, radius }, found] = [this, []];
    states.forEach(({ event, channel, t: since }, cell) => {
      const progress = (t - since) / (2.5 * blink);
      const colour = event === "down" ? theme.ink : event === "on_air" && run.channels[channel]?.colour;
      if (colour && progress < 1) found.push([spots[cell], radius, colour, progress]);
    });
    const [ends, beat] = [run.live ? conflicts.slice(0, 200).flatMap(([a, b]) => [a, b]) : [], (performance.now() % 1100) / 1100];
    return [...found, ...ends.map((cell) => [spots[cell], radius + 3, run.alarm, beat])];
  }

  drawEdges(states, selected) {
    const { run, still: marks, spots, radius, camera } = this;
    const [live, dead] = [[], []];
    const beyond = (a, b, axis) => Math.max(a[axis], b[axis]) < 0 || Math.min(a[axis], b[axis]) > camera.size[axis];
    for (let at = 0; at < run.edges.length; at += 2) {
      const [a, b] = [spots[run.edges[at]], spots[run.edges[at + 1]]];
      const hidden = Math.abs(a[0] - b[0]) + Math.abs(a[1] - b[1]) < 2 * radius || beyond(a, b, 0) || beyond(a, b, 1);
      if (hidden) continue;
      const phases = [states[run.edges[at]].phase, states[run.edges[at + 1]].phase];
      if (!phases.includes("absent")) (phases.includes("down") ? dead : live).push([a, b]);
    }
    marks.lines(dead, theme.faint, clamp(radius / 9, 0.5, 1.4));
    marks.lines(live, theme.pale, live.length > 3000 ? 0.5 : clamp(radius / 9, 0.5, 1.4));
    if (selected === null) return;
    const present = run.neighbours[selected].filter((other) => states[other].phase !== "absent");
    marks.lines(present.map((other) => [spots[selected], spots[other]]), theme.grey, 1.6);
  }

  /** A name goes under, beside or over its cell: wherever it covers nothing, and could be no other cell's. */
  drawNames(cells, selected, scaleBar) {
    const { still: marks, spots, radius } = this;
    const [taken, half] = [new Set(), (cell) => radius * (this.looks[cell]?.stretch ?? 1)];
    const squares = ([x, y], halfWidth, halfHeight) => {
      const range = (middle, half) => [Math.round((middle - half) / 4), Math.round((middle + half) / 4)];
      const [[left, right], [top, bottom], found] = [range(x, halfWidth), range(y, halfHeight), []];
      for (let i = left; i < right; i++) for (let j = top; j < bottom; j++) found.push(i * 4096 + j);
      return found;
    };
    for (const cell of cells) for (const square of squares(spots[cell], half(cell), radius)) taken.add(square);
    if (scaleBar) for (const square of squares(...scaleBar)) taken.add(square);
    for (const cell of new Set(selected === null ? cells : [selected, ...cells])) {
      const [name, bold] = [shortened(this.run.cells[cell], 24), cell === selected];
      const [[x, y], wide, gap] = [spots[cell], 3.3 * name.length + 2, bold ? 8 : 4];
      const [down, across] = [radius + gap + 7, half(cell) + gap + wide];
      const places = [[x, y + down], [x + across, y], [x - across, y], [x, y - down]];
      const needs = (place) => squares(place, wide, 6);
      // It keeps clear of other cells, and further still of one that it would seem to stand under.
      const mistaken = ([a, b]) => cells.some((other) => {
        const [dx, dy] = [Math.abs(spots[other][0] - a), b - spots[other][1]];
        return other !== cell && dx < wide + half(other) + 3 && dy > -radius - 10 && dy < radius + (dx < wide ? 22 : 10);
      });
      const inView = places.filter(([a, b]) => a > wide && a < this.camera.size[0] - wide && b < this.camera.size[1] - 7);
      const fits = (each) => !needs(each).some((square) => taken.has(square)) && !mistaken(each);
      const place = inView.find(fits) ?? (bold && (inView[0] ?? places[0]));
      if (!place) continue;
      for (const square of needs(place)) taken.add(square);
      marks.text(name, place, { bold, halo: true });
    }
  }

  /** Each message in view, and how far it has come. An overdue one waits at the door of a paused cell, or is gone. */
  flights(t, blink, pauses) {
    const [paused, found] = [new Set(pauses.map(([cell]) => cell)), []];
    for (const messages of [this.run.messages, this.run.flying]) {
      for (const message of messages) {
        if (t < message.sent || (t > message.ended + 3 * blink && message.endOrder !== Infinity) || !this.shows(message, blink)) continue;
        const flight = Math.max(message.ended - message.sent, blink);
        const progress = (t - message.sent) / flight;
        if (progress < (message.lost ? 1 + (2 * blink) / flight : 1)) found.push([message, progress]);
        else if (message.endOrder === Infinity && paused.has(message.to)) found.push([message, 1]);
      }
    }
    return found;
  }

  /** Heartbeats would hide all else, so only lost ones are drawn unless the rest are asked for; at speed, none. */
  shows({ from, to, heartbeat, lost }, blink) {
    if (from === CONTROLLER || to === CONTROLLER) return !heartbeat && this.showsController;
    return !heartbeat || (blink < 1e6 && (lost || this.heartbeats.checked));
  }

  drawMessage(message, progress) {
    const size = clamp(0.6 * this.radius, 2.5, 9);
    const withController = message.from === CONTROLLER || message.to === CONTROLLER;
    const [from, to] = [message.from, message.to].map((end) => this.spots[end] ?? CONTROLLER_AT);
    const [angle, length] = [Math.atan2(to[1] - from[1], to[0] - from[0]), apart(from, to)];
    const rim = Math.min(this.radius + size, length / 3);
    const along = rim + (message.lost ? Math.min(progress, 0.5) : progress) * (length - 2 * rim);
    const [dx, dy] = [Math.cos(angle), Math.sin(angle)];
    const aside = message.lost ? 0 : 0.6 * size; // each keeps to its right, so that two can pass
    const at = [from[0] + along * dx - aside * dy, from[1] + along * dy + aside * dx];
    if (withController && this.run.cells.length <= 100) this.marks.lines([[from, at]], theme.pale, 0.75, [2, 3]);
    if (message.lost && progress >= 0.5) this.marks.loss(at, size, message.heartbeat);
    else this.marks.message(at, angle, size, message);
  }

  drawController(down) {
    const [marks, [x, y]] = [this.still, CONTROLLER_AT];
    marks.context.beginPath();
    marks.context.rect(x - 38, y - 12, 76, 24);
    marks.fill(theme.paper);
    marks.stroke(down ? theme.pale : theme.ink, 1);
    marks.text("controller", CONTROLLER_AT, { colour: down ? theme.grey : theme.ink });
    if (down) marks.cell([x + 52, y], 10, { phase: "down" });
  }

  /** It goes in the lower corner with fewer cells. Returns its middle, half width and half height. */
  drawScaleBar() {
    const { run, still: marks, camera } = this;
    const metres = roundStep((120 * run.metres) / camera.scale);
    const [length, y] = [(metres / run.metres) * camera.scale, camera.size[1] - 14];
    const covered = (from) => this.spots.filter(([a, b]) => b > y - 40 && b < y + 30 && a > from - 25 && a < from + length + 25).length;
    const left = [16, camera.size[0] - 16 - length].sort((a, b) => covered(a) - covered(b))[0];
    const right = left + length;
    marks.lines([[[left, y], [right, y]], ...[left, right].map((x) => [[x, y + 0.5], [x, y - 5]])], theme.ink, 1);
    const label = metres >= 1000 ? `${grouped(metres / 1000)} km` : `${grouped(metres)} m`;
    marks.text(label, [(left + right) / 2, y - 11], { halo: true });
    return [[(left + right) / 2, y - 9], length / 2, 11];
  }
}

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/** How far a spot is from the line between two others. */
function offLine(spot, a, b) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const along = clamp(((spot[0] - a[0]) * dx + (spot[1] - a[1]) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return apart(spot, [a[0] + along * dx, a[1] + along * dy]);
}
