// How each thing looks on a canvas. The map and its legend both draw with these.

/** The colours of the style sheet, by their names there. They follow the system's light or dark mode. */
const theme = {};
const darkMode = matchMedia("screen and (prefers-color-scheme: dark)");

function readTheme(run) {
  const style = getComputedStyle(document.documentElement);
  for (const name of ["ink", "quiet", "paper", "grey", "pale", "faint", "marked"]) theme[name] = style.getPropertyValue(`--${name}`);
  for (const look of run.channels) {
    look.black ??= look.colour === "#000000";
    if (look.black) [look.colour, look.ink] = darkMode.matches ? ["#ffffff", "#000000"] : ["#000000", "#ffffff"];
  }
}

const FONT = getComputedStyle(document.documentElement).fontFamily;
const LABELLED_RADIUS = 6.5;
/** These carry a channel in passing. Any other kind that carries one is drawn in its colour. */
const PLAIN_KINDS = new Set(["ack", "heartbeat", "probe", "hello", "release", "introduce"]);

const ruler = document.createElement("canvas").getContext("2d");

/** The width of a label in a diagram. Asking the diagram itself would lay out the whole page each time. */
function labelWidth(text, bold = false) {
  ruler.font = `${bold ? "bold " : ""}11.5px ${FONT}`;
  return ruler.measureText(text).width;
}

class Marks {
  constructor(context, run) {
    this.context = context;
    this.run = run;
  }

  stroke(colour, width, dashes = []) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width });
    this.context.setLineDash(dashes);
    this.context.stroke();
  }

  fill(colour) {
    this.context.fillStyle = colour;
    this.context.fill();
  }

  lines(pairs, ...style) {
    this.context.beginPath();
    for (const [from, to] of pairs) {
      this.context.moveTo(...from);
      this.context.lineTo(...to);
    }
    this.stroke(...style);
  }

  /** A circle or a polygon; for a wide channel, a circle stretched sideways. */
  outline([x, y], radius, { corners = 0, stretch = 1 } = {}) {
    this.context.beginPath();
    if (!corners) this.context.roundRect(x - radius * stretch, y - radius, 2 * radius * stretch, 2 * radius, radius);
    const reach = radius * (corners === 4 ? 1.25 : 1.12);
    for (let corner = 0; corner < corners; corner++) {
      const angle = ((2 * corner + 1) * Math.PI) / corners;
      this.context.lineTo(x + reach * Math.sin(angle), y + reach * Math.cos(angle));
    }
    this.context.closePath();
  }

  cross([x, y], arm, ...style) {
    this.lines([1, -1].map((slope) => [[x - arm, y - slope * arm], [x + arm, y + slope * arm]]), ...style);
  }

  text(text, [x, y], { size = 12, colour = theme.ink, bold = false, halo = false, width } = {}) {
    const context = this.context;
    Object.assign(context, { font: `${bold ? "bold " : ""}${size}px ${FONT}`, textAlign: "center" });
    if (halo) {
      Object.assign(context, { strokeStyle: theme.paper, lineWidth: 3.5, lineJoin: "round" });
      context.setLineDash([]);
      context.strokeText(text, x, y + 0.36 * size, width);
    }
    context.fillStyle = colour;
    context.fillText(text, x, y + 0.36 * size, width);
  }

  cell(at, radius, { phase, channel }, labelled = radius >= LABELLED_RADIUS) {
    if (phase === "absent") return;
    const look = phase === "down" ? undefined : this.run.channels[channel];
    const onAir = look && phase === "on air";
    this.outline(at, look ? radius : 0.8 * radius, look);
    this.fill(onAir ? look.colour : theme.paper);
    if (phase === "down") this.cross(at, Math.max(0.6 * radius, 3), theme.ink, clamp(radius / 4, 1.5, 3));
    else if (!look) this.stroke(theme.grey, clamp(radius / 7, 0.6, 1.5));
    else if (phase === "guest") this.guest(at, radius, look);
    else if (!onAir) this.stroke(look.colour, clamp(radius / 4, 1, 3), radius > 5 ? [radius / 2.5, radius / 5] : []);
    else if (radius > 3) this.stroke(theme.paper, 0.75);
    if (look && labelled) {
      const [label, width] = [shortened(look.label, look.band ? 9 : 4), (2 * look.stretch - 0.3) * radius];
      this.text(label, at, { size: radius * (this.run.widths.length ? 0.9 : 1.05), colour: onAir ? look.ink : theme.ink, bold: true, width });
    }
  }

  /** A pale face inside a thin dark rim: on the channel, but not its holder. */
  guest(at, radius, look) {
    this.outline(at, radius, look);
    this.context.globalAlpha = 0.3;
    this.fill(look.colour);
    this.context.globalAlpha = 1;
    this.stroke(theme.ink, clamp(radius / 9, 0.6, 1.4), radius > 5 ? [1.5, 2] : []);
  }

  /** A badge on the cell's shoulder. */
  pause([x, y], radius) {
    const [at, size] = [[x + 0.9 * radius, y - 0.9 * radius], clamp(0.55 * radius, 7, 9)];
    const bar = (side) => [-1, 1].map((end) => [at[0] + 0.27 * size * side, at[1] + 0.48 * size * end]);
    this.outline(at, size);
    this.fill(theme.ink);
    this.lines([bar(-1), bar(1)], theme.paper, 0.28 * size);
  }

  conflict(ends, radius, looks = []) {
    this.lines([ends], this.run.alarm, clamp(radius / 2.5, 2, 5));
    ends.forEach((end, side) => {
      this.around(end, radius, clamp(radius / 4, 1.5, 3.5), looks[side]);
      this.fill(this.run.alarm);
    });
  }

  /** An outline that keeps this far from a cell's mark. */
  around(at, radius, gap, { stretch = 1 } = {}) {
    this.outline(at, radius + gap, { stretch: (radius * stretch + gap) / (radius + gap) });
  }

  cut(ends) {
    this.lines([ends], theme.paper, 2.5);
    this.lines([ends], theme.ink, 1.5, [2, 4]);
  }

  slow(ends) {
    this.lines([ends], theme.paper, 2.5);
    const [[x1, y1], [x2, y2]] = ends;
    const length = Math.hypot(x2 - x1, y2 - y1) || 1;
    const [dx, dy, bends] = [(x2 - x1) / length, (y2 - y1) / length, Math.min(Math.round(length / 2), 600)];
    this.context.beginPath();
    for (let bend = 0; bend <= bends; bend++) {
      const [along, aside] = [(bend * length) / bends, 2.2 * Math.sin((bend * length) / bends / 2)];
      this.context.lineTo(x1 + along * dx - aside * dy, y1 + along * dy + aside * dx);
    }
    this.stroke(theme.ink, 1.2);
  }

  /** A bar across the edge, by the cell that has given up on the other. */
  doubt([from, to], radius) {
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
    const [dx, dy] = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
    const [along, arm] = [Math.min(radius + 7, 0.42 * length), clamp(0.4 * radius, 2, 6)];
    const end = (side) => [from[0] + along * dx - side * arm * dy, from[1] + along * dy + side * arm * dx];
    this.lines([[end(1), end(-1)]], theme.ink, clamp(radius / 7, 1, 2));
  }

  /** A ring that widens and fades as `progress` goes from 0 to 1. */
  ripple(at, radius, colour, progress) {
    this.context.globalAlpha = 0.7 * (1 - progress);
    this.outline(at, radius * (1.1 + 1.3 * Math.sqrt(progress)) + 2);
    this.stroke(colour, clamp(radius / 5, 1, 3));
    this.context.globalAlpha = 1;
  }

  /** An arrowhead at `at`, in the colour of the channel that the message claims or assigns. */
  message([x, y], angle, size, { kind, channel, heartbeat }) {
    const reach = heartbeat ? 0.6 * size : size;
    this.context.beginPath();
    for (const [turn, length] of [[0, 1], [2.45, 1], [Math.PI, 0.35], [-2.45, 1]]) {
      this.context.lineTo(x + reach * length * Math.cos(angle + turn), y + reach * length * Math.sin(angle + turn));
    }
    this.fill(messageColour(this.run, { kind, channel, heartbeat }));
  }

  loss(at, size, faint = false) {
    this.context.globalAlpha = faint ? 0.45 : 1;
    this.cross(at, (faint ? 0.4 : 0.55) * size, this.run.alarm, clamp(size / 3.5, 1, 2));
    this.context.globalAlpha = 1;
  }
}

function messageLook(run, { kind, channel }) {
  return PLAIN_KINDS.has(kind) ? undefined : run.channels[channel];
}

function messageColour(run, message) {
  return messageLook(run, message)?.colour ?? (message.heartbeat ? theme.pale : theme.quiet);
}
