// Wires the parts together. The address may name a view, as in report.html#t=2.5&cell=clinic.

const run = new Run(JSON.parse(byId("data").textContent));
let selected = null;
let drawing = null;

const seek = (t) => player.seek(t);
const map = new NetworkMap(run, { onMove: redrawSoon, onPick: select });
const timeline = new Timeline(run, seek);
const sequence = new Sequence(run, seek);
const panel = new Panel(run, { onPick: visit, onSeek: seek });
const player = new Player(run, redrawSoon);

function redrawSoon() {
  drawing ??= requestAnimationFrame(redraw);
}

function redraw() {
  cancelAnimationFrame(drawing);
  drawing = null;
  const counts = Object.entries(map.draw(player.t, selected, player.blink))
    .filter(([name, count]) => count || name === "on air")
    .map(([name, count]) => `${grouped(count)} ${name}${count > 1 && /conflict|link/.test(name) ? "s" : ""}`);
  byId("now").textContent = `${seconds(player.t)} s: ${counts.join(", ")}`;
  timeline.show(player.t);
  sequence.show(player.t);
}

function select(cell) {
  selected = cell;
  panel.open(cell);
  if (cell !== null) sequence.open(cell);
  redrawSoon();
}

function visit(cell) {
  select(cell);
  map.camera.visit(cell);
}

function resize() {
  map.resize();
  timeline.resize();
  if (selected !== null) sequence.draw();
  redraw();
}

function followAddress() {
  const view = new URLSearchParams(location.hash.slice(1));
  const [t, cell] = [parseFloat(view.get("t")), run.cells.indexOf(view.get("cell"))];
  if (Number.isFinite(t)) seek(t * 1e6);
  if (cell >= 0) visit(cell);
  redraw();
}

drawLegend(run);
for (const note of run.notes) addHtml(byId("notes"), "li", {}, note);
panel.open(null);
resize();
followAddress();
addEventListener("resize", resize);
addEventListener("hashchange", followAddress);
