// The picture that Plotly draws, at any size. The screen and a saved file share it.

// --- Bands of colour for a number, which are chosen for each map, since firms differ in size

const MOST_BANDS = 12;

function roundest(low, target, high) {
  for (let digits = 1; digits < 17; digits++) {
    const value = Number(target.toPrecision(digits));
    if (low <= value && value <= high) return value;
  }
  return target;
}

// Results level off as K and S grow, so the levels share out the map's cells, and not the range.
function levelsOf(sorted, decisive) {
  const quantile = (part) => sorted[Math.round(part ** 1.3 * (sorted.length - 1))];
  const inner = Array.from({ length: MOST_BANDS - 1 }, (_, n) =>
    roundest(...[0.6, 1, 1.4].map((shift) => quantile((n + shift) / MOST_BANDS))),
  );
  if (sorted[0] < decisive && decisive < sorted.at(-1)) inner.push(decisive);
  const levels = [sorted[0]];
  for (const level of inner.sort((a, b) => a - b)) {
    // Levels are told apart by the six digits that are shown.
    if (![levels.at(-1), sorted.at(-1)].map(number).includes(number(level))) levels.push(level);
  }
  return [...levels, sorted.at(-1)];
}

// The value at which a column decides something, if that is the same all over the map
function decisiveLevel({ level }) {
  if (typeof level !== "string") return level ?? NaN;
  const values = new Set(overCells((point) => parameters[level](indexOf(point))).flat());
  return values.size === 1 ? [...values][0] : NaN;
}

// Gives the fills, the `inner` levels between them, and ticks that are counted in bands.
function scaleOf(column, values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const { chances, numbers } = data.palettes;
  const text = column.chance ? percent : number;
  const levels = column.chance
    ? chances.levels
    : levelsOf(sorted.length ? sorted : [0], decisiveLevel(column));
  if (text(levels[0]) === text(levels.at(-1))) {
    return {
      inner: [],
      fills: [numbers[numbers.length >> 1]],
      tickvals: [0.5],
      ticktext: [text(levels[0])],
    };
  }
  const spread = (_, band) =>
    numbers[Math.round((band / Math.max(levels.length - 2, 1)) * (numbers.length - 1))];
  return {
    inner: levels.slice(1, -1),
    fills: column.chance ? chances.fills : levels.slice(1).map(spread),
    tickvals: [...levels.keys()],
    ticktext: levels.map(text),
  };
}

// --- Traces. Only what is on the map gets an entry in the legend.

const [INK, CONTOUR, MARK] = ["#1a1a1a", "#3d3d3d", "#c1121f"];
const MOST_DOTS_A_SIDE = 25;
const NO_INJECTION = { name: "No injection", fill: "#e4e4e4" };
const FAILED = { name: "Failed", fill: "#bdbdbd" };
const OFF_THE_SCALE = new Map([
  [NaN, { name: "Not defined", fill: "#f0e6e6" }],
  [Infinity, { name: "∞", fill: "#f3c9dd" }],
  [-Infinity, { name: "−∞", fill: "#7a5c44" }],
]);

// A null breaks a line.
const placed = (vertices) => ({
  x: vertices.map((vertex) => vertex && toAxis(across, vertex.x)),
  y: vertices.map((vertex) => vertex && toAxis(up, vertex.y)),
});

function swatch({ name, fill }) {
  const marker = { color: fill, symbol: "square", size: 14, line: { color: "#555", width: 0.5 } };
  return { name, x: [null], y: [null], mode: "markers", marker };
}

function area(style, vertices) {
  return {
    ...placed(vertices),
    mode: "none",
    fill: "toself",
    fillcolor: style.fill,
    showlegend: false,
  };
}

function line(name, vertices, style) {
  if (!isLineVisible(vertices)) return [];
  const line = { simplify: false, ...style };
  return [{ name, showlegend: Boolean(name), ...placed(vertices), mode: "lines", line }];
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
    ...more,
  };
}

function markedCells(styleAt) {
  const grid = overCells(styleAt);
  const styles = [...new Set(visibleCells(grid))].filter(Boolean);
  const z = grid.map((row) =>
    row.map((style) => (styles.includes(style) ? styles.indexOf(style) + 0.5 : null)),
  );
  return styles.length
    ? [
        cells(
          z,
          styles.map(({ fill }) => fill),
        ),
        ...styles.map(swatch),
      ]
    : [];
}

function hatching() {
  const outline = outlineOf("RULE");
  if (!outline.length || !spotsInView().some((spot) => encloses(outline, spot))) return [];
  const { name, ink } = data.ruleStyle;
  const fillpattern = { shape: "/", size: 9, solidity: 0.1, fgcolor: ink, fgopacity: 0.6 };
  return [{ ...area({ fill: "rgba(0,0,0,0)" }, outline), fillpattern, name, showlegend: true }];
}

function regimeTraces() {
  const frame = [
    [0, 0],
    [across.end, 0],
    [across.end, up.end],
    [0, up.end],
  ].map(([x, y]) => ({ x, y }));
  const styleOf = (regime) => (regime === "UNDEFINED" ? FAILED : data.styles[regime]);
  const outlined = Object.keys(shapes.outlines).filter(isPresent);
  const failures = markedCells((point) => hasFailed(point) && FAILED);
  const named = ["BAILOUT", background(), "LIQUIDATION", ...(failures.length ? [] : ["UNDEFINED"])];
  const seen = isWhole() ? new Set(named) : new Set(spotsInView().map(regimeFinder()));
  const contours = contourLines().flatMap(({ vertices }) => [...vertices, null]);
  const regions = [
    area(styleOf(background()), frame),
    ...outlined.map((regime) => area(styleOf(regime), outlineOf(regime))),
    ...named
      .filter((regime) => isPresent(regime) && seen.has(regime))
      .map(styleOf)
      .map(swatch),
    ...hatching(),
    ...line("Optimal threshold", contours, { color: CONTOUR, width: 0.7 }),
  ];
  // Plotly draws cells below all else. A zorder lifts them, but also cuts dots off at the frame.
  const zorder = failures.length ? -1 : 0;
  return [...regions.map((trace) => ({ ...trace, zorder })), ...failures];
}

function codeTraces({ name, styles }) {
  return markedCells((point) =>
    name !== "status" && hasFailed(point) ? FAILED : styles[valueAt(name, point)],
  );
}

// Gives the scale of the chosen number, and each cell's colour: a band, or a style off the scale.
function colouring() {
  const column = columns[state.column];
  const values = overCells((point) => valueAt(column.name, point));
  const { inner, ...scale } = scaleOf(column, values.flat());
  const colourOf = (point) => {
    const value = values[point[1]][point[0]];
    if (hasFailed(point) && column.name !== "share_failed") return FAILED;
    if (Number.isFinite(value)) return inner.filter((level) => level <= value).length;
    return isUnadvised(column.name, point) ? NO_INJECTION : OFF_THE_SCALE.get(value);
  };
  return { colourOf, ...scale };
}

function numberTraces(fontSize) {
  const { colourOf, fills, ...ticks } = colouring();
  const colours = overCells(colourOf);
  const isBand = Number.isInteger;
  const others = markedCells(([x, y]) => !isBand(colours[y][x]) && colours[y][x]);
  if (!colours.flat().some(isBand)) return others;
  const colorbar = {
    ...ticks,
    thickness: fontSize,
    xpad: 4,
    ypad: 0,
    tickfont: { size: fontSize - 1 },
  };
  return [
    cells(
      colours.map((row) => row.map((colour) => (isBand(colour) ? colour + 0.5 : null))),
      fills,
      { showscale: true, colorbar },
    ),
    ...others,
  ];
}

function boundary(name, region, style, halo) {
  const vertices = outlineOf(region).map((vertex) => (vertex.onCurve ? vertex : null));
  const under = halo ? line("", vertices, { color: "#fff", width: style.width + 2 }) : [];
  return [...under, ...line(name, vertices, { color: INK, ...style })];
}

function dots(name, spots, marker) {
  const vertices = spots.filter(isVisible).map(([x, y]) => ({ x, y }));
  const trace = { name, ...placed(vertices), mode: "markers", marker, cliponaxis: false };
  return vertices.length ? [trace] : [];
}

// They are shown where they are so far apart that the mark would seem to miss a click.
function solvedPoints() {
  const [xs, ys] = state.window.map(([low, high], d) =>
    data.sides[d].fractions.filter((at) => low - 1e-9 <= at && at <= high + 1e-9),
  );
  const [few, many] = [Math.min, Math.max].map((end) => end(xs.length, ys.length));
  if (few > MOST_DOTS_A_SIDE) return [];
  const spots = xs.flatMap((x) => ys.map((y) => [x, y]));
  const marker = { color: INK, size: many > 12 ? 3.5 : 7, line: { color: "#fff", width: 0.7 } };
  return dots("Solved point", spots, marker);
}

function traces(fontSize) {
  const column = columns[state.column];
  const [halo, { ink }] = [column.name !== "regime", data.ruleStyle];
  if (isOtherCode()) return [...codeTraces(column), ...solvedPoints()];
  return [
    ...(halo ? numberTraces(fontSize) : regimeTraces()),
    ...boundary("Dichotomy", "BAILOUT", { width: 2.5 }, halo),
    ...boundary("Liquidation frontier", "LIQUIDATION", { width: 1.8, dash: "6px,3px" }, halo),
    ...boundary(halo ? say("rule_edge", {}) : "", "RULE", { width: 2, color: ink }, halo),
    ...solvedPoints(),
  ];
}

// --- The labels of the contours, for the part of the map that is visible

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

// A spot is hidden under a failed cell, and in the gap before inf.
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
    const regimeSeenAt = (spot) => (isHidden(spot) ? null : regimeUnder(spot));
    const inOneRegime = ({ spot: [x, y] }) =>
      [-dx, 0, dx].every((u) =>
        [-dy, 0, dy].every((v) => regimeSeenAt([x + u, y + v]) === regimeUnder([x, y])),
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
    x: toRange(across, spot[0]),
    y: toRange(up, spot[1]),
    text,
    showarrow: false,
    borderpad: 0,
    font: { size: fontSize - 1, color: CONTOUR },
    bgcolor: data.styles[regimeUnder(spot)].fill,
  }));
}

// --- The title and the axes

const FONT = getComputedStyle(document.body).fontFamily;
const FRAME = {
  type: "rect",
  xref: "paper",
  yref: "paper",
  x0: 0,
  x1: 1,
  y0: 0,
  y1: 1,
  line: { color: INK, width: 1 },
};
const measure = make("canvas").getContext("2d");

const chosen = (kind) => data.sliders.map((slider, at) => slider[kind][state.position[at]]);
const firmName = () => [...data.names, ...chosen("labels")].filter(Boolean).join(", ");

// Plotly wraps nothing. A line breaks between parts, unless a part is too long for any line.
function wrapped(parts, font, width) {
  measure.font = `${font} ${FONT}`;
  const fits = (text) => measure.measureText(text.trimEnd()).width <= width;
  const split = (text, finer) => (fits(text) ? [text] : finer(text));
  const byWords = (part) => part.split(/(?<= )/).flatMap((word) => split(word, Array.from));
  const lines = [];
  for (const piece of parts.flatMap((part) => split(part, byWords))) {
    if (lines.length && fits(lines.at(-1) + piece)) lines.push(lines.pop() + piece);
    else lines.push(piece);
  }
  return lines.map((text) => literal(text.trimEnd()));
}

function titleLines(width, fontSize, answered) {
  const colour = state.column === "regime" ? "" : titleOnMap(state.column);
  const heading = [firmName(), colour].filter(Boolean).join(": ");
  const given = [data.fixed, ...chosen("values")].filter(Boolean).join(", ");
  const definitions = columns[state.column].definitions.join(", ");
  const { heading: verdict, details } = verdictAt(state);
  const plain = [given, definitions, data.summary, answered && `${verdict}. ${details}`]
    .filter(Boolean)
    .map((text) => text.split(/(?<=[,.] )/));
  return [
    ...(heading
      ? wrapped([heading], `bold ${fontSize}px`, width).map((text) => `<b>${text}</b>`)
      : []),
    ...plain.flatMap((parts) => wrapped(parts, `${fontSize}px`, width)),
  ];
}

function axis(side, window) {
  const words = [side.title, `<i>${literal(side.symbol)}</i>`];
  return {
    title: { text: words.filter(Boolean).join(", "), standoff: 6 },
    type: side.log ? "log" : "linear",
    range: window.map((fraction) => toRange(side, fraction)),
    autorange: false,
    ...side.ticks,
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    exponentformat: "e",
    minexponent: 5,
    minorloglabels: "complete",
    automargin: true,
  };
}

// Covers the gap between the last finite value and the strip at infinity.
function gap(side, along, other) {
  return {
    type: "rect",
    fillcolor: "#fff",
    line: { width: 0 },
    [`${along}ref`]: along,
    [`${along}0`]: side.high,
    [`${along}1`]: toAxis(side, side.strip.start),
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
  };
}

// On the screen the legend and the mark are the page's own. A saved picture needs both.
function figure(width, height, saved) {
  const fontSize = width < 480 ? 12 : 14;
  const lines = titleLines(width - 12, fontSize, saved && isVisible(markedSpot()));
  const top = 1.3 * fontSize * lines.length + 16;
  const layout = {
    width,
    height,
    font: { family: FONT, size: fontSize, color: INK },
    dragmode: false,
    hovermode: false,
    title: {
      text: lines.join("<br>"),
      font: { size: fontSize },
      x: 0.5,
      y: 1 - (fontSize + 4) / height,
      yanchor: "bottom",
    },
    xaxis: axis(across, state.window[0]),
    yaxis: axis(up, state.window[1]),
    shapes: [FRAME, across.strip && gap(across, "x", "y"), up.strip && gap(up, "y", "x")].filter(
      Boolean,
    ),
    annotations: state.column === "regime" ? contourLabels(width, height, fontSize) : [],
    showlegend: saved,
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" },
    margin: { t: top, r: 12, b: 3.5 * fontSize, l: 3.5 * fontSize },
  };
  const ring = { symbol: "circle-open", size: 14, color: MARK, line: { width: 3 } };
  const mark = saved ? dots("The marked point", [markedSpot()], ring) : [];
  return { data: [...traces(fontSize), ...mark], layout, config: { displayModeBar: false } };
}

function savePicture() {
  const parts = [
    firmName(),
    ...data.sliders.flatMap((slider, at) => (slider.list ? [] : chosen("values")[at])),
    state.column,
  ];
  const words = parts
    .join(" ")
    .replaceAll("∞", "inf")
    .match(/[\p{L}\p{M}\p{N}_]+(\.\d+)?/gu);
  const name = `${Array.from(words.join("-")).slice(0, 80).join("")}.png`;
  const size = { width: 800, height: 680 };
  return Plotly.toImage(figure(size.width, size.height, true), {
    ...size,
    format: "png",
    scale: 3,
  }).then((href) => make("a", { href, download: name }).click());
}
