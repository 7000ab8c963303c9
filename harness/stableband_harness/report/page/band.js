// The chosen cell's channel and those of its neighbours, drawn on the band at the moment shown.

const BAND = { left: 104, right: 8, row: 17, gap: 0.04 };

function drawBand(run, cell, states) {
  const svg = byId("band");
  const transmits = (each) => ["on air", "claiming", "guest"].includes(states[each].phase) && run.channels[states[each].channel]?.band;
  const wanted = cell !== null && run.channels.some(({ band }) => band);
  byId("spectrum").hidden = !wanted;
  if (!wanted) return;
  const shared = new Map(); // neighbours that do the same share a row
  for (const other of run.neighbours[cell].filter(transmits)) {
    const { phase, channel } = states[other];
    shared.set(`${channel} ${phase}`, [...(shared.get(`${channel} ${phase}`) ?? []), other]);
  }
  const bandOf = ([first]) => (transmits(first) ? run.channels[states[first].channel].band : null);
  const rows = [[cell], ...[...shared.values()].sort((a, b) => bandOf(a)[0] - bandOf(b)[0])];
  const width = svg.clientWidth;
  rebuild(svg, [width, rows.map((cells) => [cells, states[cells[0]].phase, states[cells[0]].channel])], () => {
    const [blocks, foot] = [bandBlocks(run, width), rows.length * BAND.row + 2];
    const x = (mhz) => {
      const { low, left, scale } = blocks.findLast(({ low }) => low <= mhz);
      return left + (mhz - low) * scale;
    };
    const box = ([low, high], y, height, style) => addSvg(svg, "rect", { x: x(low), y, width: Math.max(x(high) - x(low), 2), height, ...style });
    resetSvg(svg, width, foot + 16);
    let free = 0;
    for (const { low, high } of blocks) {
      box([low, high], 0, foot, { fill: theme.ink, opacity: 0.06 });
      for (const [mhz, anchor, left] of [[low, "start", x(low)], [high, "end", x(high) - 27]]) {
        if (left < free || left + 27 > width) continue;
        addSvg(svg, "text", { x: x(mhz), y: foot + 12, "text-anchor": anchor, class: "faint" }, String(mhz));
        free = left + 31;
      }
    }
    addSvg(svg, "text", { x: BAND.left - 8, y: foot + 12, "text-anchor": "end", class: "faint" }, "MHz");
    if (bandOf([cell])) box(bandOf([cell]), 0, foot, { fill: run.channels[states[cell].channel].colour, opacity: 0.18 });
    rows.forEach((cells, row) => {
      const [y, band, { phase, channel }, names] = [row * BAND.row + 3, bandOf(cells), states[cells[0]], cells.map((each) => run.cells[each])];
      const name = shortened(names[0], cells.length > 1 ? 11 : 15) + (cells.length > 1 ? ` +${cells.length - 1}` : "");
      addSvg(addSvg(svg, "text", { x: BAND.left - 8, y: y + 10, "text-anchor": "end", class: row ? "" : "bold" }, name), "title", {}, names.join(", "));
      if (!band) return addSvg(svg, "text", { x: BAND.left + 4, y: y + 10, class: "faint" }, run.channels[channel] && phase !== "down" ? `on ${run.channels[channel].label}, which has no frequencies` : phase);
      const { colour, label } = run.channels[channel];
      box(band, y, BAND.row - 5, phase === "on air" ? { fill: colour, rx: 2 } : { fill: "none", stroke: colour, "stroke-dasharray": "3 2", rx: 2 });
      const side = x(band[1]) > width - 70 ? { x: x(band[0]) - 4, "text-anchor": "end" } : { x: x(band[1]) + 4 };
      addSvg(svg, "text", { ...side, y: y + 10, class: "faint" }, shortened(label, 10));
    });
  });
}

/** The stretches of spectrum that have channels, side by side on one scale, with a small gap for each that has none. */
function bandBlocks(run, width) {
  const blocks = [];
  for (const [low, high] of run.channels.map(({ band }) => band).filter(Boolean).sort((a, b) => a[0] - b[0])) {
    if (low <= blocks.at(-1)?.high) blocks.at(-1).high = Math.max(blocks.at(-1).high, high);
    else blocks.push({ low, high });
  }
  const room = width - BAND.left - BAND.right;
  const gap = room * Math.min(BAND.gap, 0.3 / blocks.length);
  const scale = (room - gap * (blocks.length - 1)) / blocks.reduce((sum, { low, high }) => sum + high - low, 0);
  let left = BAND.left;
  for (const block of blocks) {
    Object.assign(block, { left, scale });
    left += (block.high - block.low) * scale + gap;
  }
  return blocks;
}
