// The key to the map. A report lists only what its run has; the console lists all, so as never to grow.

const MOST_CHANNELS_LISTED = 28;

function addSwatch(parent, run, draw) {
  draw(new Marks(resetCanvas(addHtml(parent, "canvas", { class: "swatch" }), 24, 22), run));
}

function drawLegend(run) {
  const [middle, across, seen] = [[12, 11], [[1, 11], [23, 11]], (kind) => run.live || run.kindsSeen.has(kind)];
  const cell = (phase, channel) => (marks) => marks.cell(middle, run.widths.length ? 4.2 : 7, { phase, channel }, false);
  // Where channels differ in width, each cell bears its channel's name, and the key is to the shapes.
  const listed = run.widths.length
    ? run.widths.map((width) => [`${grouped(width)} MHz`, run.channels.findIndex(({ band }) => band && widthOf(band) === width)])
    : run.channels.map(({ label }, channel) => [label, channel]);
  const unlisted = listed.length - MOST_CHANNELS_LISTED;
  const entries = [
    [true, run.widths.length ? "On air at" : "On air on channel"],
    ...listed.slice(0, MOST_CHANNELS_LISTED).map(([label, channel]) => [true, label, cell("on air", channel)]),
    [unlisted > 0, `and ${unlisted} more`],
    [true, "claiming", cell("claiming", 0)],
    [run.kindsSeen.has("guest"), "guest", cell("guest", 0)],
    [true, "off air", cell("off air", -1)],
    [seen("down"), "down", cell("down", -1)],
    [seen("pauses"), "paused", (marks) => marks.pause(middle, 0)],
    [run.messages.length || run.live, "message", (marks) => marks.message(middle, 0, 7, {})],
    [seen("lost"), "lost", (marks) => marks.loss(middle, 7)],
    [seen("cuts"), "cut link", (marks) => marks.cut(across)],
    [seen("slows"), "altered link", (marks) => marks.slow(across)],
    [seen("doubts"), "given up on", (marks) => (marks.lines([across], theme.pale, 1.4), marks.doubt(across, 14))],
    [seen("conflicts"), "conflict", (marks) => marks.conflict([[5, 11], [19, 11]], 2)],
  ].filter(([wanted]) => wanted);
  rebuild(byId("legend"), entries.map(([, text]) => text), (list) => {
    for (const [, text, draw] of entries) {
      const item = addHtml(list, "li");
      if (draw) addSwatch(item, run, draw);
      addHtml(item, "span", {}, text);
    }
  });
}
