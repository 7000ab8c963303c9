// Small helpers for the document. Text only ever enters it through textContent, so a name is never markup.

const byId = (id) => document.getElementById(id);

function fill(element, parent, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function addHtml(parent, tag, attributes = {}, text) {
  return fill(document.createElement(tag), parent, attributes, text);
}

function addSvg(parent, tag, attributes = {}, text) {
  return fill(document.createElementNS(byId("timeline").namespaceURI, tag), parent, attributes, text);
}

/** Call `act` when Enter is pressed in a field. Other keys are left alone. */
function onEnter(field, act) {
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.isComposing) return;
    event.preventDefault(); // or it would also press whatever `act` gives the focus to
    act(event);
  });
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const builtFrom = new WeakMap();

/** Build the element's content again only if `source` has changed, so that a click or a selection survives. The focus stays. */
function rebuild(element, source, build) {
  const key = JSON.stringify([source, theme.ink]);
  if (builtFrom.get(element) === key) return;
  builtFrom.set(element, key);
  const controls = () => [...element.querySelectorAll("a, button, input")];
  const focused = controls().indexOf(document.activeElement);
  element.replaceChildren();
  build(element);
  if (focused >= 0) (controls()[focused] ?? controls().at(-1))?.focus({ preventScroll: true });
}

/** A link to a time, a cell or both, whose address can also be copied. */
function addLink(parent, run, place, go, text) {
  const view = new URLSearchParams();
  if (place.t !== undefined) view.set("t", place.t / 1e6);
  if (place.cell !== undefined) view.set("cell", run.cells[place.cell]);
  const link = addHtml(parent, "a", { href: `#${view}` }, text);
  link.onclick = (click) => {
    click.preventDefault();
    go(place);
  };
  return link;
}

/** A line of a log: a time and some words, which lead there unless that time has been forgotten. */
function addEntry(list, run, place, go, words) {
  const item = addHtml(list, "li");
  const line = run.live && place.t < run.start ? addHtml(item, "span") : addLink(item, run, place, go);
  addHtml(line, "time", {}, `${seconds(place.t)} s`);
  addHtml(line, "span", {}, words);
  return item;
}

function resetSvg(svg, width, height) {
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
}

/** Size a canvas, by default finely enough to print, and return a context that draws in CSS pixels. */
function resetCanvas(canvas, width, height, ratio = Math.max(devicePixelRatio, 2)) {
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return context;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const seconds = (microseconds) => (microseconds / 1e6).toFixed(3);
const grouped = new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 }).format;
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const duration = (us) => (us < 999_500 ? `${Number((us / 1e3).toPrecision(3))} ms` : `${(us / 1e6).toFixed(2)} s`);
const calm = matchMedia("(prefers-reduced-motion: reduce)");

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? letters.slice(0, Math.max(most - 1, 1)).join("") + "…" : text;
}

/** The largest of 1, 2, 5, 10, 20, ... (or their fractions) that is at most `limit`. */
function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((factor) => factor * power <= limit) ?? 1);
}
