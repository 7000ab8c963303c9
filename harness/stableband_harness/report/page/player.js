// The clock of the replay: play, pause, step, speed and the slider.

const SPEEDS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100];
const PLAYING_TIME = 8e6;
const BLINK = 150_000;

class Player {
  constructor(run, onTime) {
    Object.assign(this, { run, onTime, t: run.end, frame: null });
    const usual = SPEEDS.findLast((speed) => speed * PLAYING_TIME <= run.end) ?? SPEEDS[0];
    for (const speed of SPEEDS) addHtml(byId("speed"), "option", { value: speed }, `${speed}×`).selected = speed === usual;
    byId("speed").onchange = onTime;
    byId("time").max = run.end / 1e6;
    byId("time").oninput = ({ target }) => this.seek(target.value * 1e6);
    byId("play").onclick = () => (this.frame === null ? this.play() : this.pause());
    byId("back").onclick = () => this.seek(run.nextMoment(this.t, -1));
    byId("forward").onclick = () => this.seek(run.nextMoment(this.t, 1));
    this.moveTo(run.end);
  }

  get speed() {
    return Number(byId("speed").value);
  }

  /** How much of the run passes in the blink of an eye. A message that took less is drawn for this long. */
  get blink() {
    return BLINK * this.speed;
  }

  moveTo(t) {
    this.t = clamp(Math.round(t), 0, this.run.end);
    byId("time").value = this.t / 1e6;
    this.onTime();
  }

  seek(t) {
    this.pause();
    this.moveTo(t);
  }

  play() {
    if (this.t >= this.run.end) this.moveTo(0);
    byId("play").textContent = "Pause";
    let before;
    const advance = (now) => {
      this.frame = requestAnimationFrame(advance);
      this.moveTo(this.t + (now - (before ?? now)) * 1e3 * this.speed);
      before = now;
      if (this.t >= this.run.end) this.pause();
    };
    this.frame = requestAnimationFrame(advance);
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }
}
