// The clock of the replay: play, pause, step, speed and the slider.

const SPEEDS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100];
const PLAYING_TIME = 8e6;
const BLINK = 150_000;
const MOST_LOOKS = 30;

/** The speed at which a stretch of time plays in a few seconds. */
const speedFor = (stretch) => SPEEDS.findLast((speed) => speed * PLAYING_TIME <= stretch) ?? SPEEDS[0];

class Player {
  constructor(run, onTime) {
    Object.assign(this, { run, onTime, t: run.end, playing: false, ticked: performance.now() });
    for (const speed of SPEEDS) addHtml(byId("speed"), "option", { value: speed }, `${speed}×`);
    byId("speed").value = run.live ? 0.1 : speedFor(run.end);
    byId("speed").onchange = onTime;
    byId("time").oninput = ({ target }) => this.seek(target.value * 1e6);
    byId("play").onclick = () => this.setPlaying(!this.playing);
    byId("back").onclick = () => this.seek(run.nextMoment(this.t, -1));
    byId("forward").onclick = () => this.seek(run.nextMoment(this.t, 1));
  }

  get speed() {
    return Number(byId("speed").value);
  }

  /** How much of the run passes in the blink of an eye. A message that took less is drawn for this long. */
  get blink() {
    return BLINK * this.speed;
  }

  /** The stretch of time that the plot and the slider cover. */
  get window() {
    return [0, this.run.end];
  }

  /** Whether it shows the end of a run, or follows a live one. */
  get atPresent() {
    return this.t >= this.run.end;
  }

  get reading() {
    return seconds(this.t);
  }

  /** Called before each frame is drawn. */
  tick() {
    const now = performance.now();
    this.advance(Math.min(now - this.ticked, 250) * 1e3);
    this.ticked = now;
    const [min, max] = this.window.map((t) => t / 1e6);
    Object.assign(byId("time"), { min, max, value: this.t / 1e6 });
  }

  advance(elapsed) {
    if (!this.playing) return;
    this.moveTo(this.t + elapsed * this.speed);
    if (this.t >= this.run.end) this.setPlaying(false);
  }

  moveTo(t) {
    this.t = clamp(Math.round(t), 0, this.run.end);
    this.onTime();
  }

  seek(t) {
    this.setPlaying(false);
    this.moveTo(t);
  }

  /** Play the repair that followed, slowly enough to see it. A wait that takes up most of it is skipped. */
  replayFrom(t) {
    const [, , end = t] = this.run.settlings.find(([, settled]) => settled >= t) ?? [];
    let from = t;
    for (let [moment, looks] = [t, 0]; moment < end && looks < MOST_LOOKS && from === t; looks++) {
      const next = this.run.nextMoment(moment, 1);
      if (next - moment > (end - t) / 2 && next <= end) from = next;
      moment = next;
    }
    byId("speed").value = Math.min(speedFor(3 * Math.max(end - from, 30_000)), 0.3);
    this.seek(from - 700_000 * this.speed);
    this.setPlaying(true);
  }

  setPlaying(playing) {
    if (playing && this.t >= this.run.end) this.moveTo(this.window[0]);
    Object.assign(this, { playing, ticked: performance.now() });
    byId("play").textContent = playing ? "Pause" : "Play";
    this.onTime();
  }
}
