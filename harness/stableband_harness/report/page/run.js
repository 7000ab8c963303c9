// The run's data, and what was true at any time. Times are in microseconds; cells and channels go by number.
// A report has all its data at once. The console has it in updates of the same form.

const CONTROLLER = -1;
const STEP_FIELDS = 5;
const MOST = { messages: 60_000, spans: 50_000, moments: 2000 };
const ABSENT = { phase: "absent", channel: -1 };
const UNKNOWN = { phase: "off air", channel: -1 };

class Run {
  constructor(data, live = false) {
    Object.assign(this, { live, start: 0, edition: 0, reasons: [], inTheWay: {}, steps: [], messages: [], faults: [], settlings: [] });
    Object.assign(this, { spans: {}, series: {}, kindsSeen: new Set() });
    this.absorb(data);
  }

  /** Returns the messages that have newly arrived or been lost. */
  absorb({ scene, steps, messages, faults, settlings, spans, series, phrases, start, ...rest }) {
    Object.assign(this, rest);
    if (scene) this.setScene(scene);
    const worded = phrases.map(([event, caption, sentence]) => ({ event, caption, sentence }));
    for (const { event } of worded) this.kindsSeen.add(event);
    for (let at = 0; at < steps.length; at += STEP_FIELDS + 1) {
      const [cell, order, t, phase, channel, phrase] = steps.slice(at, at + STEP_FIELDS + 1);
      this.steps[cell].push(order, t, this.phases[phase], channel, worded[phrase]);
    }
    const newFaults = faults.map(([order, t, cells, phrase]) => ({ order, t, cells, ...worded[phrase] }));
    this.faults = [...this.faults, ...newFaults].slice(-MOST.moments);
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

  setScene(scene) {
    Object.assign(this, scene);
    this.neighbours = scene.cells.map(() => []);
    this.steps = scene.cells.map((_, cell) => this.steps[cell] ?? []);
    for (let at = 0; at < scene.edges.length; at += 2) {
      this.neighbours[scene.edges[at]].push(scene.edges[at + 1]);
      this.neighbours[scene.edges[at + 1]].push(scene.edges[at]);
    }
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
    return this.spans[kind].filter((span) => span.at(-2) <= t && (span.at(-1) ?? Infinity) > t);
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
    return nearest;
  }
}
