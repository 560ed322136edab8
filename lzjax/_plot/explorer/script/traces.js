// What Plotly draws on the plane. Only what is there gets an entry in the legend.

const [INK, CONTOUR] = ["#1a1a1a", "#3d3d3d"];
const FAILED = { name: "Failed", fill: "#bdbdbd" };
const OFF_THE_SCALE = new Map([
  [NaN, { name: "Not defined", fill: "#f0e6e6" }],
  [Infinity, { name: "∞", fill: "#f3c9dd" }],
  [-Infinity, { name: "−∞", fill: "#7a5c44" }],
]);

// A null breaks a line.
const placed = (vertices) => ({
  x: vertices.map((vertex) => vertex && place(across, vertex.x)),
  y: vertices.map((vertex) => vertex && place(up, vertex.y)),
});
const overCells = (at) =>
  up.values.map((_, row) => across.values.map((_, column) => at([column, row])));

function swatch({ name, fill }) {
  const marker = { color: fill, symbol: "square", size: 14, line: { color: "#555", width: 0.5 } };
  return { name, x: [null], y: [null], mode: "markers", marker };
}

function area(look, vertices) {
  return {
    ...placed(vertices),
    mode: "none",
    fill: "toself",
    fillcolor: look.fill,
    showlegend: false,
  };
}

function line(name, vertices, style, zorder) {
  if (!isLineInSight(vertices)) return [];
  return [
    { name, ...placed(vertices), mode: "lines", line: { simplify: false, ...style }, zorder },
  ];
}

// Each cell of `z` is null, or half a step above the number of its fill.
function cells(z, fills, more) {
  const colorscale = fills.flatMap((fill, at) =>
    [at, at + 1].map((end) => [end / fills.length, fill]),
  );
  return {
    type: "heatmap",
    x: across.edges,
    y: up.edges,
    z,
    zmin: 0,
    zmax: fills.length,
    colorscale,
    showscale: false,
    zorder: 2,
    ...more,
  };
}

function markedCells(lookAt) {
  const grid = overCells(lookAt);
  const looks = [...new Set(cellsInSight(grid))].filter(Boolean);
  const z = grid.map((row) =>
    row.map((look) => (looks.includes(look) ? looks.indexOf(look) + 0.5 : null)),
  );
  return looks.length
    ? [
        cells(
          z,
          looks.map(({ fill }) => fill),
        ),
        ...looks.map(swatch),
      ]
    : [];
}

function regimeTraces() {
  const frame = [
    [0, 0],
    [across.end, 0],
    [across.end, up.end],
    [0, up.end],
  ].map(([x, y]) => ({ x, y }));
  const lookOf = (regime) => (regime === "UNDEFINED" ? FAILED : data.looks[regime]);
  const outlined = Object.keys(shapes.outlines).filter(isPresent);
  const failures = markedCells((point) => hasFailed(point) && FAILED);
  const named = ["BAILOUT", ground(), "LIQUIDATION", ...(failures.length ? [] : ["UNDEFINED"])];
  const seen = isWhole() ? new Set(named) : regimesInSight();
  const contours = contourLines().flatMap(({ vertices }) => [...vertices, null]);
  return [
    area(lookOf(ground()), frame),
    ...outlined.map((regime) => area(lookOf(regime), outlineOf(regime))),
    ...named
      .filter((regime) => isPresent(regime) && seen.has(regime))
      .map(lookOf)
      .map(swatch),
    ...failures,
    ...line("Optimal threshold", contours, { color: CONTOUR, width: 0.7 }, 1),
  ];
}

function codeTraces({ name, looks }) {
  return markedCells((point) =>
    name !== "status" && hasFailed(point) ? FAILED : looks[valueAt(name, point)],
  );
}

function numberTraces(column, fontSize) {
  const values = overCells((point) => valueAt(column.name, point));
  const others = markedCells((point) =>
    hasFailed(point) && column.name !== "share_failed"
      ? FAILED
      : OFF_THE_SCALE.get(values[point[1]][point[0]]),
  );
  if (!values.flat().some(Number.isFinite)) return others;
  const { inner, fills, ...ticks } = scaleOf(column, values.flat());
  const band = (value) =>
    Number.isFinite(value) ? inner.filter((level) => level <= value).length + 0.5 : null;
  const colorbar = {
    ...ticks,
    thickness: fontSize,
    xpad: 4,
    ypad: 0,
    tickfont: { size: fontSize - 1 },
  };
  return [
    cells(
      values.map((row) => row.map(band)),
      fills,
      { showscale: true, colorbar },
    ),
    ...others,
  ];
}

function boundary(name, regime, style, halo) {
  const vertices = outlineOf(regime).map((vertex) => (vertex.onCurve ? vertex : null));
  const under = halo ? line("", vertices, { color: "#fff", width: style.width + 2 }, 3) : [];
  return [
    ...under.map((trace) => ({ ...trace, showlegend: false })),
    ...line(name, vertices, { color: INK, ...style }, 3),
  ];
}

function traces(fontSize) {
  const column = columns[state.column];
  const halo = column.name !== "regime";
  if (isOtherCode()) return codeTraces(column);
  return [
    ...(halo ? numberTraces(column, fontSize) : regimeTraces()),
    ...boundary("Dichotomy", "BAILOUT", { width: 2.5 }, halo),
    ...boundary("Liquidation frontier", "LIQUIDATION", { width: 1.8, dash: "6px,3px" }, halo),
  ];
}
