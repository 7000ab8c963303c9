// One cell's sequence diagram. Rows follow the causal order, and are not to scale in time.

const SEQUENCE = { left: 62, times: 38, right: 16, row: 15, mostLanes: 7, page: 240, sameMoment: 1000 };

class Sequence {
  constructor(run, onSeek) {
    Object.assign(this, { run, onSeek, cell: null, first: 0, rows: [], items: [] });
    this.size = run.live ? SEQUENCE.page / 3 : SEQUENCE.page;
    byId("earlier").onclick = () => this.turnTo(this.first - this.size);
    byId("later").onclick = () => this.turnTo(this.first + this.size);
  }

  /** A report opens at the beginning, and the console at the end. */
  open(cell) {
    this.cell = cell;
    if (cell === null) return;
    this.collect();
    this.turnTo(this.run.live ? this.items.length - this.size : 0);
    if (this.run.live) byId("scroller").scrollTop = byId("scroller").scrollHeight;
  }

  /** Take in what has happened since, unless the reader has turned back. */
  refresh() {
    if (this.cell === null || !byId("later").disabled) return;
    const mark = () => [this.items.length, this.items.at(-1)?.order].join();
    const before = mark();
    this.collect();
    if (mark() !== before) this.open(this.cell);
  }

  reveal(t) {
    const place = Math.max(this.items.findLastIndex((item) => item.t <= t), 0);
    this.turnTo(place - (place % this.size));
    byId("scroller").scrollTop = this.y(this.rows.findLastIndex((row) => row.t <= t)) - byId("scroller").clientHeight / 2;
  }

  collect() {
    const { run, cell } = this;
    const all = run.messages.filter(({ from, to }) => from === cell || to === cell);
    const withHeartbeats = byId("heartbeats").checked;
    const wanted = all.filter(({ heartbeat }) => !heartbeat || withHeartbeats);
    this.lanes = this.chooseLanes(wanted);
    this.steps = new Map(this.lanes.map((lane) => [lane, lane === CONTROLLER ? [] : run.stepsOf(lane)]));
    const messages = wanted.filter(({ from, to }) => this.steps.has(from) && this.steps.has(to));
    const telling = ({ cell: who, event, t }) => (event === "up" ? t > 0 : who === cell || /_air|down/.test(event));
    this.items = [
      ...[...this.steps.values()].flat().filter(telling).map((step) => ({ ...step, step })),
      ...run.faultsNear(cell).map((fault) => ({ ...fault, fault })),
      ...messages.map((message) => ({ order: message.sendOrder, t: message.sent, message })),
    ].sort((a, b) => a.order - b.order);

    const left = run.neighbours[cell].filter((other) => !this.steps.has(other)).length;
    const notes = [
      left && `${grouped(left)} more ${left === 1 ? "neighbour is" : "neighbours are"} left out.`,
      run.watched?.has(cell) === false && "Not all of this cell's messages are in this report.",
    ];
    byId("sequence-note").textContent = notes.filter(Boolean).join(" ");
  }

  /** The cell stands in the middle. Neighbours that hold what it wants come first, then those it talked to most. */
  chooseLanes(messages) {
    const { run, cell } = this;
    const weights = new Map(run.neighbours[cell].map((other) => [other, run.inTheWay[cell]?.includes(other) ? 1e6 : 0]));
    for (const { from, to } of messages) {
      const other = from === cell ? to : from;
      weights.set(other, other === CONTROLLER ? 1e9 : (weights.get(other) ?? 0) + 1);
    }
    const lanes = [...weights.keys()].sort((a, b) => weights.get(b) - weights.get(a)).slice(0, SEQUENCE.mostLanes - 1);
    lanes.sort((a, b) => a - b).splice(lanes.length >> 1, 0, cell);
    return lanes;
  }

  turnTo(first) {
    const hidden = this.items.length <= this.size;
    this.first = Math.max(first, 0);
    Object.assign(byId("earlier"), { hidden, disabled: this.first === 0 });
    Object.assign(byId("later"), { hidden, disabled: this.first + this.size >= this.items.length });
    this.draw();
    byId("scroller").scrollTop = 0;
  }

  /** Give each item a row, and each message a second for its end. A row is one moment, with one label a lane. */
  arrange() {
    const items = this.items.slice(this.first, this.first + this.size);
    const endings = items.filter(({ message }) => message).map((item) => {
      return { order: item.message.endOrder, t: item.message.ended, ends: item };
    });
    const rows = (this.rows = []);
    let [labelled, reached, lastSent] = [new Set(), new Set(), null];
    for (const item of [...items, ...endings].sort((a, b) => a.order - b.order)) {
      const { step, message, fault, ends } = item;
      const lanes = fault ? this.lanes : step ? [step.cell] : message ? [this.other(message)] : [];
      const hidesArrow = ends ? labelled.has(ends.message.to) : !message && lanes.some((lane) => reached.has(lane));
      const crowded = hidesArrow || lanes.some((lane) => labelled.has(lane)) || ends?.row === rows.length - 1;
      if (!rows.length || crowded || item.t - rows.at(-1).t > SEQUENCE.sameMoment) {
        rows.push({ t: item.t, order: item.order });
        [labelled, reached] = [new Set(), new Set()];
      }
      for (const lane of lanes) labelled.add(lane);
      if (message?.from === this.cell) item.follows = labelled.has(this.cell) || message.sent === lastSent;
      if (message?.from === this.cell && message.kind !== "ack") lastSent = message.sent;
      if (message) labelled.add(message.from);
      if (ends) reached.add(ends.message.to);
      if (ends) ends.endRow = rows.length - 1;
      else item.row = rows.length - 1;
    }
    return items;
  }

  other({ from, to }) {
    return from === this.cell ? to : from;
  }

  x(lane) {
    return SEQUENCE.left + (this.lanes.indexOf(lane) + 0.5) * this.pitch;
  }

  y(row) {
    return (row + 1) * SEQUENCE.row;
  }

  draw() {
    if (this.cell === null) return;
    const [svg, head, items] = [byId("sequence"), byId("lanes"), this.arrange()];
    this.width = byId("scroller").clientWidth;
    this.pitch = (this.width - SEQUENCE.left - SEQUENCE.right) / this.lanes.length;
    resetSvg(svg, this.width, this.y(this.rows.length));
    resetSvg(head, this.width, 24);
    for (const lane of this.lanes) {
      const style = { x: this.x(lane), y: 18, "text-anchor": "middle", class: lane === this.cell ? "bold" : "" };
      const name = addSvg(head, "text", style, shortened(this.run.name(lane), 40));
      for (let most = 39; most > 1 && name.getComputedTextLength() > this.pitch - 4; most--) {
        name.textContent = shortened(this.run.name(lane), most);
      }
      addSvg(name, "title", {}, this.run.name(lane));
      this.drawLifeline(svg, lane, items);
    }
    this.rows.forEach(({ t }, row) => {
      if (row && seconds(t) === seconds(this.rows[row - 1].t)) return;
      addSvg(svg, "text", { x: 0, y: this.y(row) + 4, class: "faint" }, seconds(t));
    });
    this.cursor = addSvg(svg, "line", { class: "cursor", x1: 0, x2: this.width, "stroke-dasharray": "1 3" });
    const [arrows, labels] = [addSvg(svg, "g"), addSvg(svg, "g")];
    for (const item of items) (item.message ? this.drawMessage : this.drawNote).call(this, item, arrows, labels);
    svg.onclick = ({ clientY }) => {
      const row = Math.round((clientY - svg.getBoundingClientRect().top) / SEQUENCE.row) - 1;
      if (this.rows[row]) this.onSeek(this.rows[row].t);
    };
    this.show(this.t);
  }

  show(t) {
    this.t = t;
    if (this.cell === null) return;
    const y = this.y(this.rows.findLastIndex((row) => row.t <= t) + 0.5);
    for (const end of ["y1", "y2"]) this.cursor?.setAttribute(end, y);
  }

  /** Thick and in the channel's colour while on air, and absent while down. */
  drawLifeline(svg, lane, items) {
    const rowOf = ({ order }) => (order < items[0]?.order ? -1 : this.rows.findLastIndex((row) => row.order <= order));
    const last = items.at(-1)?.order ?? Infinity;
    const steps = this.steps.get(lane).filter(({ order }) => order <= last);
    const stretches = [{ phase: "off air", row: -1 }, ...steps.map((step) => ({ ...step, row: rowOf(step) }))];
    stretches.forEach(({ phase, channel, row }, at) => {
      const [x, y1, y2] = [this.x(lane), this.y(row), this.y(stretches[at + 1]?.row ?? this.rows.length)];
      const style = phase === "on air" ? { stroke: this.run.channels[channel]?.colour ?? theme.ink, "stroke-width": 5 } : { stroke: theme.pale };
      if (phase !== "down" && y2 > y1) addSvg(svg, "line", { x1: x, x2: x, y1, y2, ...style });
    });
  }

  drawMessage({ message, row, endRow, follows }, arrows, labels) {
    const [from, to] = [[this.x(message.from), this.y(row)], [this.x(message.to), this.y(endRow)]];
    const along = (share) => from.map((start, axis) => start + share * (to[axis] - start));
    const [colour, look] = [messageColour(this.run, message), messageLook(this.run, message)];
    const [x, y] = along(message.dropped ? 0.7 : 1 - 3 / Math.abs(to[0] - from[0]));
    const arrow = addSvg(arrows, "g", { class: "message", opacity: look || message.lost ? 1 : 0.55 });
    const text = look ? `${message.kind} ${shortened(look.label, 9)}` : message.kind;
    addSvg(arrow, "title", {}, `${text}, sent at ${seconds(message.sent)} s${message.dropped && `: ${message.dropped}`}`);
    addSvg(arrow, "line", { x1: from[0], y1: from[1], x2: x, y2: y, stroke: colour, "stroke-width": look ? 1.3 : 0.8 });
    if (message.lost) {
      addSvg(arrow, "path", { d: `M${x - 3.5} ${y - 3.5}l7 7m0 -7l-7 7`, stroke: this.run.alarm, "stroke-width": 1.8 });
    } else if (!message.dropped) {
      const turn = (Math.atan2(to[1] - from[1], to[0] - from[0]) * 180) / Math.PI;
      addSvg(arrow, "path", { d: "M0 0l-7 -2.6v5.2z", fill: colour, transform: `translate(${x} ${y}) rotate(${turn})` });
    }
    // A label stands behind the arrow's tail, unless the arrow follows from a note or a label that is already there.
    if (follows) return;
    const side = Math.sign(from[0] - to[0]);
    const place = { x: from[0] + 6 * side, y: from[1] + 3.5, "text-anchor": side > 0 ? "start" : "end" };
    const fits = 5.4 * text.length < (side > 0 ? this.width - place.x : place.x - SEQUENCE.times);
    addSvg(labels, "text", { ...place, class: "faint haloed" }, fits || !look ? text : shortened(look.label, 9));
  }

  drawNote({ step, fault, row, caption, sentence, event }, arrows, labels) {
    const y = this.y(row);
    const x = fault ? (SEQUENCE.left + this.width) / 2 : this.x(step.cell);
    const alarming = fault || event === "overlap" || event === "down";
    const note = addSvg(labels, "g");
    addSvg(note, "title", {}, sentence);
    if (fault) {
      addSvg(arrows, "line", { x1: SEQUENCE.left, x2: this.width, y1: y, y2: y, stroke: this.run.alarm, "stroke-dasharray": "4 2" });
    }
    const style = `${alarming ? "alarm" : ""} ${fault || step.cell === this.cell ? "bold" : ""}`;
    const text = addSvg(note, "text", { x, y: y + 4, "text-anchor": "middle", class: style }, shortened(caption, 22));
    const width = labelWidth(text.textContent, fault || step.cell === this.cell) + 6;
    text.before(addSvg(note, "rect", { x: x - width / 2, y: y - 6.5, width, height: 13, rx: 3, fill: theme.paper, opacity: 0.92 }));
  }
}
