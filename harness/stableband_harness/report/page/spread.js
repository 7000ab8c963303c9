// Positions at which every cell and edge can be seen, for a network whose true positions are crowded.
// Cells keep their rough bearings from one another, and never come closer than about 1.

const SPREAD = { room: 2.6, edge: 1.35, reach: 2.4, work: 400_000, mostRounds: 300 };

function spreadOut(run, aspect) {
  const count = run.cells.length;
  const width = Math.sqrt(SPREAD.room * count * aspect);
  const size = [width, width / aspect];
  const points = new Float64Array(2 * count);
  share([...run.cells.keys()], [0, 0], size, run.points, points);
  const rounds = Math.min(Math.ceil(SPREAD.work / count), SPREAD.mostRounds);
  for (let round = 0; round < rounds; round++) relax(run, points, size, 1 - round / rounds);
  return { points: [...points], spacing: 1.05 };
}

/** Give each cell an equal part of the box, by halving the cells along its longer side. */
function share(cells, corner, size, given, points) {
  if (cells.length < 2) {
    // Not quite in the middle, or cells in a row would stay in a row.
    for (const cell of cells) points.set([0, 1].map((axis) => corner[axis] + size[axis] * (0.5 + 0.2 * Math.sin(cell * 7 + axis))), 2 * cell);
    return;
  }
  const [axis, half] = [size[0] >= size[1] ? 0 : 1, cells.length >> 1];
  const [cut, changed] = [(size[axis] * half) / cells.length, (pair, value) => pair.map((old, at) => (at === axis ? value : old))];
  cells.sort((a, b) => given[2 * a + axis] - given[2 * b + axis]);
  share(cells.slice(0, half), corner, changed(size, cut), given, points);
  share(cells.slice(half), changed(corner, corner[axis] + cut), changed(size, size[axis] - cut), given, points);
}

/** Edges pull, and cells that are near push. As `heat` falls to 0, only the push of those that touch is left. */
function relax({ edges, neighbours }, points, size, heat) {
  const moves = new Float64Array(points.length);
  const part = (a, b, force) => {
    const [dx, dy] = [points[2 * a] - points[2 * b], points[2 * a + 1] - points[2 * b + 1]];
    const distance = Math.sqrt(dx * dx + dy * dy) || 1e-3;
    const push = force(distance, a, b) / distance;
    moves[2 * a] += push * (dx || 1e-4);
    moves[2 * a + 1] += push * dy;
    moves[2 * b] -= push * (dx || 1e-4);
    moves[2 * b + 1] -= push * dy;
  };
  const pull = (distance, a, b) => (0.5 * heat * (SPREAD.edge - distance)) / Math.max(neighbours[a].length, neighbours[b].length);
  const push = (distance) => 0.05 * heat * Math.max(SPREAD.reach - distance, 0) + 0.3 * Math.max(1.15 - distance, 0);
  for (let at = 0; at < edges.length; at += 2) part(edges[at], edges[at + 1], pull);

  const [squares, across] = [new Map(), Math.ceil(size[0] / SPREAD.reach) + 3];
  for (let cell = 0; cell < neighbours.length; cell++) {
    const square = Math.floor(points[2 * cell] / SPREAD.reach) + across * Math.floor(points[2 * cell + 1] / SPREAD.reach);
    for (const row of [-across, 0, across]) {
      for (const column of [-1, 0, 1]) for (const other of squares.get(square + row + column) ?? []) part(cell, other, push);
    }
    if (!squares.has(square)) squares.set(square, []);
    squares.get(square).push(cell);
  }
  moves.forEach((move, at) => (points[at] = clamp(points[at] + clamp(move, -0.6, 0.6), 0, size[at % 2])));
}
