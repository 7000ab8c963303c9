// The run's data, and what was true at any time. Times are in microseconds; cells and channels go by number.
// A report has all its data at once. The console has it in updates of the same form.

const CONTROLLER = -1;
const STEP_FIELDS = 5;
const MOST = { messages: 60_000, spans: 50_000, moments: 2000 };
const ABSENT = { phase: "absent", channel: -1 };
const ONE_DRAG = 1.5e6;
const UNKNOWN = { phase: "off air", channel: -1 };

const widthOf = ([low, high]) => Number((high - low).toPrecision(9));

class Run {
  constructor(data, live = false) {
    Object.assign(this, { live, start: 0, edition: 0, reasons: [], inTheWay: {}, steps: [], messages: [], faults: [], settlings: [] });
    Object.assign(this, { spans: {}, series: {}, rewirings: [], applied: 0, graphEdition: 0, kindsSeen: new Set() });
    this.absorb(data);
  }

  /** Returns the messages that have newly arrived or been lost. */
  absorb({ scene, rewirings, steps, messages, faults, settlings, spans, series, phrases, start, ...rest }) {
    Object.assign(this, rest);
    this.rewirings = this.rewirings.concat(rewirings);
    if (scene) this.setScene(scene);
    const worded = phrases.map(([event, caption, sentence]) => ({ event, caption, sentence }));
    for (const { event } of worded) this.kindsSeen.add(event);
    for (let at = 0; at < steps.length; at += STEP_FIELDS + 1) {
      const [cell, order, t, phase, channel, phrase] = steps.slice(at, at + STEP_FIELDS + 1);
      this.steps[cell].push(order, t, this.phases[phase], channel, worded[phrase]);
    }
    for (const [order, t, cells, verb, phrase] of faults) this.addFault({ order, t, since: t, cells, verb, ...worded[phrase] });
    this.faults = this.faults.slice(-MOST.moments);
    this.settlings = [...this.settlings, ...settlings].slice(-MOST.moments);
    for (const [kind, rows] of Object.entries(spans)) {
      const ended = (this.spans[kind] ?? []).filter((span) => span.at(-1) !== null);
      this.spans[kind] = [...ended.slice(-MOST.spans), ...rows];
      if (rows.length) this.kindsSeen.add(kind);
    }
    for (const [name, rows] of Object.entries(series)) {
      for (const row of rows) (this.series[name] ??= new Map()).set(row[0], row);
      this.series[name] ??= new Map();
    }
    if (start > this.start) this.forgetBefore(start);
    return this.takeMessages(messages);
  }

  /** The moves of one drag are shown as one fault, which lasts from `since` to `t`. */
  addFault(fault) {
    const last = this.faults.at(-1);
    const goesOn = fault.verb === "move" && last?.verb === "move" && last.cells[0] === fault.cells[0] && fault.t - last.t < ONE_DRAG;
    if (goesOn) {
      const { since, steps = 1 } = this.faults.pop();
      Object.assign(fault, { since, steps: steps + 1, sentence: `${fault.caption}, in ${grouped(steps + 1)} steps` });
    }
    this.faults.push(fault);
  }

  /** A scene has the positions and edges as they are after every rewiring so far. */
  setScene(scene) {
    Object.assign(this, scene, { applied: this.rewirings.length, graphEdition: this.graphEdition + 1 });
    const widths = [...new Set(scene.channels.filter(({ band }) => band).map(({ band }) => widthOf(band)))];
    this.widths = widths.length > 1 ? widths.sort((a, b) => a - b) : [];
    readTheme(this);
    this.neighbours = scene.cells.map(() => []);
    this.steps = scene.cells.map((_, cell) => this.steps[cell] ?? []);
    for (let at = 0; at < scene.edges.length; at += 2) {
      this.neighbours[scene.edges[at]].push(scene.edges[at + 1]);
      this.neighbours[scene.edges[at + 1]].push(scene.edges[at]);
    }
  }

  /** Bring `points`, `edges` and `neighbours` to how they were at `t`. */
  showGraphAt(t) {
    const [{ rewirings, neighbours }, before] = [this, this.applied];
    const rewire = (added, removed, move, side) => {
      for (const [a, b] of [...added, ...removed].flatMap(([a, b]) => [[a, b], [b, a]])) neighbours[a] = neighbours[a].filter((other) => other !== b);
      for (const [a, b] of added) (neighbours[a].push(b), neighbours[b].push(a));
      if (move?.[side] && this.frame) this.points.splice(2 * move[0], 2, ...this.pointOf(move[side]));
    };
    while (rewirings[this.applied]?.[0] <= t) {
      const [, added, removed, move] = rewirings[this.applied++];
      rewire(added, removed, move, 2);
    }
    while (rewirings[this.applied - 1]?.[0] > t) {
      const [, added, removed, move] = rewirings[--this.applied];
      rewire(removed, added, move, 1);
    }
    if (this.applied === before) return;
    this.edges = neighbours.flatMap((others, a) => others.flatMap((b) => (a < b ? [a, b] : [])));
    this.graphEdition++;
  }

  /** Where on the map a position of the problem is. */
  pointOf(position) {
    const { origin, unit, fields } = this.frame;
    const offset = position.map((value, axis) => value - origin[axis]);
    if (fields[0] === "lon") offset[0] = ((offset[0] + 450) % 360) - 90;
    return offset.map((value, axis) => value / unit[axis]);
  }

  /** Every point that a cell has moved from or to. */
  get visited() {
    const positions = this.rewirings.flatMap(([, , , move]) => (move && this.frame ? move.slice(1).filter(Boolean) : []));
    return positions.flatMap((position) => this.pointOf(position));
  }

  takeMessages({ rows, flying, watched }) {
    const read = ([from, to, kind, channel, sendOrder, sent, endOrder, ended, dropped]) => {
      const [heartbeat, lost] = [this.heartbeatKinds.includes(kind), dropped !== "" && dropped !== this.notLost];
      return { from, to, kind, channel, sendOrder, sent, endOrder, ended, dropped, lost, heartbeat };
    };
    const landed = rows.map(read);
    for (const message of landed) {
      this.messages.push(message);
      this.kindsSeen.add(message.lost ? "lost" : message.heartbeat ? "heartbeat" : `message ${message.kind}`);
    }
    if (this.messages.length > MOST.messages * 1.2) {
      const latest = (heartbeat) => this.messages.filter((each) => each.heartbeat === heartbeat).slice(-MOST.messages / 2);
      this.messages = [...latest(true), ...latest(false)];
    }
    this.flying = flying.map((row) => read([...row.slice(0, 6), Infinity, row[5] + row[6], ""]));
    this.watched = watched && new Set(watched);
    return landed;
  }

  /** Each cell's last step stays, and each series' last row, since they say how things stood at the start. */
  forgetBefore(start) {
    this.start = start;
    if (!this.live) return;
    if (this.rewirings[this.applied]?.[0] <= start) this.showGraphAt(start);
    this.applied -= this.rewirings.splice(0, this.rewirings.findLastIndex(([t]) => t <= start) + 1).length;
    for (const fields of this.steps) {
      let at = 0;
      while (fields[at + STEP_FIELDS + 1] <= start) at += STEP_FIELDS;
      fields.splice(0, at);
    }
    for (const rows of Object.values(this.series)) {
      for (const t of [...rows.keys()].filter((t) => t < start - this.bar).slice(0, -1)) rows.delete(t);
    }
    this.messages = this.messages.filter(({ ended }) => ended >= start);
    for (const [kind, spans] of Object.entries(this.spans)) {
      this.spans[kind] = spans.filter((span) => (span.at(-1) ?? Infinity) >= start);
    }
  }

  name(cell) {
    return cell === CONTROLLER ? "controller" : this.cells[cell];
  }

  stepsOf(cell) {
    const fields = this.steps[cell];
    return Array.from({ length: fields.length / STEP_FIELDS }, (_, step) => {
      const [order, t, phase, channel, words] = fields.slice(step * STEP_FIELDS, (step + 1) * STEP_FIELDS);
      return { cell, order, t, phase, channel, ...words };
    });
  }

  stateAt(cell, t) {
    const fields = this.steps[cell];
    let at = fields.length - STEP_FIELDS;
    while (at >= 0 && fields[at + 1] > t) at -= STEP_FIELDS;
    if (at < 0) return t < this.start ? UNKNOWN : ABSENT;
    return { order: fields[at], t: fields[at + 1], phase: fields[at + 2], channel: fields[at + 3], event: fields[at + 4].event };
  }

  /** The spans of this kind that hold at `t`. */
  lasting(kind, t) {
    return (this.spans[kind] ?? []).filter((span) => span.at(-2) <= t && (span.at(-1) ?? Infinity) > t);
  }

  /** A conflict's cells and channels, in words. */
  conflictWords([a, b, channels]) {
    const [[first, second], [one, other]] = [[a, b].map((cell) => shortened(this.cells[cell], 24)), channels];
    return `${first} and ${second} ${one === other ? `on channel ${one}` : `on channels ${one} and ${other}`}`;
  }

  /** Faults that name the cell or a neighbour, and those that name nobody and so are for all. */
  faultsNear(cell) {
    const near = new Set([cell, ...this.neighbours[cell]]);
    return this.faults.filter(({ cells }) => !cells.length || cells.some((named) => near.has(named)));
  }

  /** The time of the nearest decision or fault after `t`, or before it if `direction` is -1. */
  nextMoment(t, direction) {
    let nearest = direction > 0 ? this.end : 0;
    const consider = (time) => {
      if ((time - t) * direction > 0 && (nearest - time) * direction > 0) nearest = time;
    };
    for (const fields of this.steps) for (let at = 1; at < fields.length; at += STEP_FIELDS) consider(fields[at]);
    for (const fault of this.faults) consider(fault.t);
    for (const [time] of this.rewirings) consider(time);
    return nearest;
  }
}
