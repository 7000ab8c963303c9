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

function resetSvg(svg, width, height) {
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
}

/** Size a canvas finely enough to print, and return a context that draws in CSS pixels. */
function resetCanvas(canvas, width, height) {
  const ratio = Math.max(devicePixelRatio, 2);
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return context;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const seconds = (microseconds) => (microseconds / 1e6).toFixed(3);
const grouped = (number) => number.toLocaleString("en-US", { maximumFractionDigits: 6 });

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? letters.slice(0, Math.max(most - 1, 1)).join("") + "…" : text;
}

/** The largest of 1, 2, 5, 10, 20, ... (or their fractions) that is at most `limit`. */
function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((factor) => factor * power <= limit) ?? 1);
}
