// The console's clock. It follows the present, a moment behind so that it always has the next frame, or else replays.

const BEHIND = 200_000;
const MOST_LATENESS = 3e6;
const LIVE_BLINK = 260_000;
const PACES = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100];

class LivePlayer extends Player {
  constructor(run, onTime, setClock) {
    super(run, onTime);
    Object.assign(this, { ended: false, heard: performance.now(), right: 0 });
    for (const pace of PACES) addHtml(byId("pace"), "option", { value: pace }, `${pace}×`);
    byId("pace").onchange = ({ target }) => setClock({ speed: Number(target.value) });
    byId("hold").onclick = () => setClock({ paused: !run.clock.paused });
    byId("step").onclick = () => setClock({ step: true });
    byId("live").onclick = () => this.follow();
    byId("stretch").onchange = onTime;
    this.follow();
  }

  /** How fast the present moves. */
  get pace() {
    return this.ended || this.run.clock?.paused ? 0 : (this.run.clock?.speed ?? 1);
  }

  get atPresent() {
    return this.following;
  }

  get blink() {
    return this.following ? Math.max(LIVE_BLINK * this.pace, 1000) : super.blink;
  }

  /** While looking back it stands still, so that nothing slides away under the pointer. */
  get window() {
    const stretch = byId("stretch").value * 1e6;
    const right = this.following ? this.run.end : clamp(this.right, this.t, this.t + stretch);
    const left = Math.max(right - stretch, this.run.start);
    this.right = right;
    return [left, left + stretch];
  }

  get reading() {
    return this.following && this.pace >= 0.3 ? (this.t / 1e6).toFixed(1) : super.reading;
  }

  follow() {
    this.setPlaying(false);
    this.setFollowing(true);
  }

  setFollowing(following) {
    this.following = following;
    document.body.classList.toggle("present", following);
    this.showClock();
  }

  /** An update has come, or else the harness has not answered. */
  hear(answered) {
    Object.assign(this, { ended: !answered, heard: performance.now() });
    this.showClock();
    this.onTime();
  }

  showClock() {
    const { clock } = this.run;
    const state = this.ended ? "Ended" : clock?.paused ? "Paused" : "Live";
    setText(byId("live"), this.following ? state : this.ended ? "To the end" : "Back to live");
    document.body.classList.toggle("held", state === "Paused");
    byId("clock").hidden = !clock;
    if (!clock) return;
    setText(byId("hold"), clock.paused ? "Resume" : "Pause");
    if (document.activeElement !== byId("pace")) byId("pace").value = clock.speed; // never pulled from the user's hand
  }

  advance(elapsed) {
    const { run, pace } = this;
    if (!this.following) {
      if (this.t < run.start) this.moveTo(run.start);
      if (this.playing && this.t + elapsed * this.speed >= run.end) return this.follow();
      return super.advance(elapsed);
    }
    const behind = pace && BEHIND * pace + Math.min(run.lateness, MOST_LATENESS);
    const target = run.end + (performance.now() - this.heard) * 1e3 * pace - behind;
    const [gap, far] = [target - this.t, Math.abs(target - this.t) > 4e6 * Math.max(pace, 1) && pace];
    const eased = this.t + Math.max(elapsed * pace + gap * Math.min(elapsed / 150_000, 1), 0);
    this.t = clamp(Math.ceil(far || (!pace && gap < 20) ? target : eased), run.start, run.end);
    if (!this.ended || this.t < run.end) this.onTime();
  }

  moveTo(t) {
    super.moveTo(Math.max(t, this.run.start));
  }

  seek(t) {
    if (t >= this.run.end) return this.follow();
    this.setFollowing(false);
    super.seek(t);
  }
}
