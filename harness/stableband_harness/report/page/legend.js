// The key to the map. It lists only what this run has.

const MOST_CHANNELS_LISTED = 28;

function drawLegend(run) {
  const middle = [12, 11];
  const across = [[1, 11], [23, 11]];
  const entry = (text, draw) => {
    const item = addHtml(byId("legend"), "li");
    if (draw) draw(new Marks(resetCanvas(addHtml(item, "canvas"), 24, 22), run));
    addHtml(item, "span", {}, text);
  };
  const cell = (phase, channel) => (marks) => marks.cell(middle, 7, { phase, channel }, false);

  entry("On air on channel");
  run.channels.slice(0, MOST_CHANNELS_LISTED).forEach(({ label }, channel) => entry(label, cell("on air", channel)));
  if (run.channels.length > MOST_CHANNELS_LISTED) entry(`and ${run.channels.length - MOST_CHANNELS_LISTED} more`);
  entry("claiming", cell("claiming", 0));
  entry("off air", cell("off air", -1));
  if (run.phrases.some(([event]) => event === "down")) entry("down", cell("down", -1));
  if (run.pauses.length) entry("paused", (marks) => marks.pause([10, 11], 0));
  if (run.messages.length) entry("message", (marks) => marks.message(middle, 0, 7, {}));
  if (run.messages.some(({ lost }) => lost)) entry("lost", (marks) => marks.loss(middle, 7));
  if (run.cuts.length) entry("cut link", (marks) => marks.cut(across));
  if (run.conflicts.length) entry("conflict", (marks) => marks.conflict([[5, 11], [19, 11]], 2));
}
