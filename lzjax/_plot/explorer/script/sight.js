// What a zoomed map still shows, so that its legend names nothing else.

const isWhole = () => String(state.window) === String(wholeMap());

// A null is a break in the line.
function isLineInSight(vertices) {
  const spans = (a, b, d) =>
    Math.max(a, b) >= state.window[d][0] && Math.min(a, b) <= state.window[d][1];
  return vertices.slice(1).some((b, at) => {
    const a = vertices[at];
    return a && b && spans(a.x, b.x, 0) && spans(a.y, b.y, 1);
  });
}

function cellsInSight(grid) {
  const [first, last] = [0, 1].map((end) => nearestPoint(state.window.map((span) => span[end])));
  return grid.slice(first[1], last[1] + 1).flatMap((row) => row.slice(first[0], last[0] + 1));
}

// A grid of spots finds the wide regions, and spots beside each boundary the thin ones.
function regimesInSight() {
  const [xs, ys] = state.window.map(([low, high]) =>
    Array.from({ length: 21 }, (_, n) => low + ((n + 0.5) / 21) * (high - low)),
  );
  const beside = Object.keys(shapes.outlines)
    .flatMap(outlineOf)
    .flatMap(({ x, y }) =>
      [-1e-5, 1e-5].flatMap((step) => [
        [x + step, y],
        [x, y + step],
      ]),
    );
  const spots = [...xs.flatMap((x) => ys.map((y) => [x, y])), ...beside.filter(isInSight)];
  return new Set(spots.map(regimeFinder()));
}
