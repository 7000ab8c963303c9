// The run's data, and what was true at any time. Times are in microseconds; cells and channels go by number.

const CONTROLLER = -1;
const STEP_FIELDS = 5;

class Run {
  constructor(data) {
    Object.assign(this, data);
    this.watched = new Set(data.messages.watched);
    this.messages = data.messages.rows.map(([from, to, kind, channel, sendOrder, sent, endOrder, ended, why]) => {
      const [name] = data.phrases[kind];
      const [dropped] = data.phrases[why];
      const heartbeat = data.messages.heartbeatKinds.includes(name);
      const lost = dropped !== "" && dropped !== data.notLost;
      return { from, to, kind: name, channel, sendOrder, sent, endOrder, ended, dropped, lost, heartbeat };
    });
    this.faults = data.faults.map(([order, t, phrase, cells]) => ({ order, t, cells, ...this.phrase(phrase) }));
    this.neighbours = data.cells.map(() => []);
    for (let i = 0; i < data.edges.length; i += 2) {
      this.neighbours[data.edges[i]].push(data.edges[i + 1]);
      this.neighbours[data.edges[i + 1]].push(data.edges[i]);
    }
  }

  phrase(number) {
    const [event, caption, sentence] = this.phrases[number];
    return { event, caption, sentence };
  }

  name(cell) {
    return cell === CONTROLLER ? "controller" : this.cells[cell];
  }

  stepsOf(cell) {
    const numbers = this.steps[cell];
    return Array.from({ length: numbers.length / STEP_FIELDS }, (_, step) => {
      const [order, t, phase, channel, phrase] = numbers.slice(step * STEP_FIELDS, (step + 1) * STEP_FIELDS);
      return { cell, order, t, phase: this.phases[phase], channel, ...this.phrase(phrase) };
    });
  }

  statesAt(t) {
    return this.steps.map((numbers) => {
      let at = numbers.length - STEP_FIELDS;
      while (at >= 0 && numbers[at + 1] > t) at -= STEP_FIELDS;
      return at < 0 ? { phase: "absent", channel: -1 } : { phase: this.phases[numbers[at + 2]], channel: numbers[at + 3] };
    });
  }

  /** Those of `conflicts`, `cuts` or `pauses` that hold at `t`. */
  static lasting(spans, t) {
    return spans.filter((span) => span.at(-2) <= t && (span.at(-1) ?? Infinity) > t);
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
    for (const numbers of this.steps) for (let at = 1; at < numbers.length; at += STEP_FIELDS) consider(numbers[at]);
    for (const fault of this.faults) consider(fault.t);
    return nearest;
  }
}
