// The numbers on the contours, for the part of the map that is in sight.

function spotsAlong(vertices) {
  const [width, height] = state.window.map(([low, high]) => high - low);
  return vertices.slice(1).flatMap((b, at) => {
    const a = vertices[at];
    const count = clamp(
      Math.ceil(80 * Math.hypot((b.x - a.x) / width, (b.y - a.y) / height)),
      1,
      2000,
    );
    return Array.from({ length: count }, (_, n) => [
      a.x + (n / count) * (b.x - a.x),
      a.y + (n / count) * (b.y - a.y),
    ]);
  });
}

// Under a failed cell, or in the gap before inf.
function isHidden(spot) {
  const inGap = ({ strip }, d) => strip && spot[d] > 1 && spot[d] < strip.start;
  return data.sides.some(inGap) || hasFailed(nearestPoint(spot));
}

// Labels line up beside the diagonal, where the mark starts, as far as there is room.
function contourLabels(width, height, fontSize) {
  const labels = [];
  const offTheLine = ([x, y]) => Math.abs(y - x - 0.15);
  const regimeUnder = regimeFinder();
  for (const { level, vertices } of contourLines().reverse()) {
    const text = (level >= 1e6 && level < 1e15 ? level.toLocaleString("en-US") : String(level))
      .replace("e+", "e")
      .replace("-", "−");
    const [wide, tall] = [((text.length * 0.55 + 1) * fontSize) / width, (1.8 * fontSize) / height];
    const [dx, dy] = [wide, tall].map(
      (size, d) => 0.4 * size * (state.window[d][1] - state.window[d][0]),
    );
    const groundAt = (spot) => (isHidden(spot) ? null : regimeUnder(spot));
    const inOneRegime = ({ spot: [x, y] }) =>
      [-dx, 0, dx].every((u) =>
        [-dy, 0, dy].every((v) => groundAt([x + u, y + v]) === regimeUnder([x, y])),
      );
    const best = spotsAlong(vertices)
      .map((spot) => ({ spot, seen: inWindow(spot) }))
      .filter(
        ({ seen: [x, y] }) => Math.min(x, 1 - x) > 0.7 * wide && Math.min(y, 1 - y) > 0.7 * tall,
      )
      .filter(({ seen: [x, y] }) =>
        labels.every(
          ({ seen }) => Math.abs(x - seen[0]) > 1.4 * wide || Math.abs(y - seen[1]) > 1.4 * tall,
        ),
      )
      .sort((a, b) => offTheLine(a.seen) - offTheLine(b.seen))
      .find(inOneRegime);
    if (best) labels.push({ ...best, text });
  }
  return labels.map(({ spot, text }) => ({
    x: onAxis(across, spot[0]),
    y: onAxis(up, spot[1]),
    text,
    showarrow: false,
    borderpad: 0,
    font: { size: fontSize - 1, color: CONTOUR },
    bgcolor: data.looks[regimeUnder(spot)].fill,
  }));
}
