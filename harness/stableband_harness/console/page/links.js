// The sliders for all links, and what the messages themselves show of latency and loss.

const SLIDERS = {
  latency: {
    stops: [0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2],
    words: (latency) => duration(latency * 1e6),
  },
  loss: {
    stops: [0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1],
    words: (loss) => `${Number((100 * loss).toPrecision(3))}%`,
  },
};
const SAMPLE = { latency: 40, loss: 300 };

class LinkSliders {
  constructor(run, act) {
    Object.assign(this, { run, shown: {}, recent: [], changedAt: 0 });
    for (const [field, { stops }] of Object.entries(SLIDERS)) {
      const slider = Object.assign(byId(field), { max: stops.length - 1 });
      slider.oninput = () => this.label(field, stops[slider.value]);
      slider.onchange = () => act({ do: "link", background: true, [field]: stops[slider.value] });
    }
  }

  label(field, value) {
    setText(byId(`${field}-set`), SLIDERS[field].words(value));
    byId(field).setAttribute("aria-valuetext", SLIDERS[field].words(value));
  }

  /** A slider is moved only when the setting changes, so that it is never pulled from the user's hand. */
  refresh(landed) {
    for (const [field, { stops }] of Object.entries(SLIDERS)) {
      const value = this.run.links[field];
      if (value === this.shown[field]) continue;
      if (field in this.shown) this.changedAt = this.run.end;
      this.shown[field] = value;
      byId(field).value = stops.findLastIndex((stop) => stop <= value);
      this.label(field, value);
    }
    const telling = ({ sent, dropped }) => sent >= this.changedAt && (dropped === "" || dropped === "loss");
    this.recent = [...this.recent, ...landed].filter(telling).slice(-SAMPLE.loss);
    const delays = this.recent.filter(({ lost }) => !lost).map(({ sent, ended }) => Math.max(ended - sent, 0));
    const usual = delays.slice(-SAMPLE.latency).sort((a, b) => a - b);
    const lost = Math.round(100 * (1 - delays.length / this.recent.length));
    setText(byId("latency-measured"), usual.length ? `measured ${duration(usual[usual.length >> 1])}` : "");
    setText(byId("loss-measured"), this.recent.length >= SAMPLE.latency ? `measured ${lost}%` : "");
  }
}
