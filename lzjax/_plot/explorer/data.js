// The page's data, the reader's choices, and what follows from both: numbers and shapes.
//
// A user's text in the data is never markup. It reaches the page as text nodes, and reaches Plotly,
// which reads tags and TeX, only through `literal`.
//
// A point is a pair of indices into the sweep: across, then up. A spot is a pair of fractions,
// which run from 0 to 1 over a side's finite values. A window is the visible range of fractions.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [across, up] = data.sides;
const columns = Object.fromEntries(data.columns.map((column) => [column.name, column]));

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const literal = (text) => text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function make(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Turns a packed array into a function of an index.
// As in NumPy, a dimension of length 1 serves for every index.
function unpack({ kind, shape, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const Type = {
    f8: Float64Array,
    f4: Float32Array,
    u4: Uint32Array,
    u2: Uint16Array,
    u1: Uint8Array,
    i1: Int8Array,
  }[kind];
  const values = new Type(bytes.buffer);
  return (index) => values[shape.reduce((at, size, d) => at * size + (size > 1 ? index[d] : 0), 0)];
}

function unpackAll(tree) {
  if (tree === null || typeof tree !== "object") return tree;
  if (typeof tree.base64 === "string") return unpack(tree);
  return Object.fromEntries(
    Object.entries(tree).map(([name, branch]) => [name, unpackAll(branch)]),
  );
}

// Converts a fraction to a coordinate on Plotly's axis.
function toAxis(side, fraction) {
  if (side.log) return side.low * (side.high / side.low) ** fraction;
  return side.low + fraction * (side.high - side.low);
}

// Ranges and annotations take the logarithm on a log axis, where traces and shapes do not.
const toRange = (side, fraction) =>
  side.log ? Math.log10(toAxis(side, fraction)) : toAxis(side, fraction);

// --- The state: all that the reader has chosen. Everything is drawn from this alone.

const wholeMap = () => data.sides.map((side) => [0, side.end]);
const NARROWEST = 1e-3;

// The browser's history keeps the state for Back and Reload, unless the file has since changed.
const edition = element("data").dataset.edition;
const state =
  history.state?.edition === edition
    ? history.state
    : {
        edition,
        position: data.sliders.map((slider) => slider.start),
        column: data.column,
        point: data.sides.map((side) => (side.values.length - 1) >> 1), // Across, then up.
        window: wholeMap(),
        spot: null, // Where the mark stands instead, if no solved point has the colour there.
      };

// Browsers ignore a flood of changes to the history, as from a slider or a key that is held down.
let remembering = null;

function remember() {
  try {
    history.replaceState(state, "");
  } catch {
    // A mail program's preview has no history.
  }
}

function update(changes) {
  Object.assign(state, changes);
  clearTimeout(remembering);
  remembering = setTimeout(remember, 300);
  dispatchEvent(new Event("chosen"));
}

// The regime's boundaries are left off the map of another code: they would be taken for its own.
const isOtherCode = () => state.column !== "regime" && Boolean(columns[state.column].styles);

const fractionsOf = (point) => data.sides.map((side, d) => side.fractions[point[d]]);
const markedSpot = () => state.spot ?? fractionsOf(state.point);
const overCells = (at) =>
  up.values.map((_, row) => across.values.map((_, column) => at([column, row])));

// Converts fractions of the sides to fractions of the window.
const inWindow = (spot) => state.window.map(([low, high], d) => (spot[d] - low) / (high - low));
const isVisible = (spot) => inWindow(spot).every((seen) => Math.abs(seen - 0.5) < 0.5 + 1e-9);

function nearestPoint(spot) {
  return data.sides.map(({ fractions, strip }, d) => {
    if (strip && spot[d] > 1) return fractions.length - 1;
    const distance = (fraction) => (fraction > 1 ? Infinity : Math.abs(fraction - spot[d]));
    return fractions.reduce(
      (best, fraction, at) => (distance(fraction) < distance(fractions[best]) ? at : best),
      0,
    );
  });
}

function spanAround(side, middle, wanted) {
  const width = clamp(wanted, NARROWEST, side.end);
  const low = clamp(middle - width / 2, 0, side.end - width);
  return [low, low + width];
}

// A zoomed map follows the point.
function moveTo(wanted) {
  const point = data.sides.map((side, d) => clamp(wanted[d], 0, side.values.length - 1));
  const window = fractionsOf(point).map((fraction, d) => {
    const [low, high] = state.window[d];
    return low <= fraction && fraction <= high
      ? [low, high]
      : spanAround(data.sides[d], fraction, high - low);
  });
  update({ point, window, spot: null });
}

// Keys and buttons work from the mark, unless the reader has zoomed in on another part.
const pivot = () =>
  isVisible(markedSpot()) ? markedSpot() : state.window.map(([low, high]) => (low + high) / 2);

function stepBy(steps) {
  const stays = state.spot || !isVisible(markedSpot()); // The first step is onto a point in view.
  moveTo(nearestPoint(pivot()).map((at, d) => (stays ? at : at + steps[d])));
}

function zoomBy(factor) {
  const window = state.window.map(([low, high], d) =>
    spanAround(data.sides[d], pivot()[d], (high - low) / factor),
  );
  update({ window });
}

// --- The sweep's numbers at a point, for the present position of the sliders

const fields = unpackAll(data.fields);
const parameters = unpackAll(data.parameters);
const boundPieces = Object.values(unpackAll(data.bound) ?? {});
const indexOf = ([column, row]) => [...state.position, row, column];

function regimeAt(point) {
  const index = indexOf(point);
  const [b_d, betaStar, beta] = [
    fields.b_d(index),
    fields.beta_star(index),
    parameters.beta(index),
  ];
  if (Number.isNaN(b_d) || Number.isNaN(fields.b_c(index))) return "UNDEFINED";
  if (b_d === 0) return "LIQUIDATION";
  if (beta < betaStar * (1 - data.indifference)) return "BAILOUT";
  return beta <= betaStar * (1 + data.indifference) ? "INDIFFERENT" : "PURE_DIVIDEND";
}

function hasFailed(point) {
  return data.summary ? fields.share_failed(indexOf(point)) === 1 : regimeAt(point) === "UNDEFINED";
}

// A sweep has the size of an injection even where accepting ruin is better.
const isUnadvised = (name, point) =>
  columns[name].injection && ["PURE_DIVIDEND", "LIQUIDATION"].includes(regimeAt(point));

const breaksRule = (point) =>
  Boolean(data.shapes?.rule) &&
  valueAt("ruin_probability", point) > parameters.max_ruin(indexOf(point));

function valueAt(name, point) {
  const index = indexOf(point);
  if (name === "regime") return data.codes[regimeAt(point)];
  if (!data.summary && !columns[name].styles && hasFailed(point)) return NaN;
  if (isUnadvised(name, point)) return NaN;
  if (name === "threshold") return Math.min(fields.b_d(index), fields.b_c(index));
  if (name === "V") return fields[regimeAt(point) === "BAILOUT" ? "V_c" : "V_d"](index);
  return fields[name](index);
}

// --- The exact regions and contours for that position. A summary has none.

const shapes = unpackAll(data.shapes);
const isPresent = (regime) => Boolean(shapes.present[regime](state.position));

function run({ start, stop }, index) {
  return Array.from({ length: stop(index) - start(index) }, (_, at) => start(index) + at);
}

// A region is a regime, or "RULE", where the optimal threshold breaks the solvency rule.
function outlineOf(region) {
  const outline = region === "RULE" ? shapes?.rule : shapes?.outlines[region];
  return (outline ? run(outline, state.position) : []).map((at) => ({
    x: outline.fractions([at, 0]),
    y: outline.fractions([at, 1]),
    onCurve: outline.onCurve([at]),
  }));
}

function contourLines() {
  const { frames, lines, level, steps, stepsToASide } = shapes.contours;
  const fraction = (at, d) => steps([at, d]) / stepsToASide;
  return run(frames, state.position).map((line) => ({
    level: level([line]),
    vertices: run(lines, [line]).map((at) => ({ x: fraction(at, 0), y: fraction(at, 1) })),
  }));
}

// Finds the regime of whatever no outline encloses. Indifference otherwise lies on a curve.
function background() {
  const others = ["PURE_DIVIDEND", "BAILOUT"].some(isPresent);
  return isPresent("INDIFFERENT") && !others ? "INDIFFERENT" : "PURE_DIVIDEND";
}

// A ray from a spot inside a polygon crosses its edge an odd number of times.
function encloses(vertices, spot) {
  const [x, y] = data.sides.map(({ strip, end }, d) =>
    clamp(spot[d], strip && spot[d] > 1 ? strip.start : 1e-8, end - 1e-7),
  );
  const crossed = vertices.filter((a, at) => {
    const b = vertices.at(at - 1);
    return a.y > y !== b.y > y && x < a.x + ((y - a.y) / (b.y - a.y)) * (b.x - a.x);
  });
  return crossed.length % 2 === 1;
}

// Returns a function that gives the regime whose colour is at a spot.
function regimeFinder() {
  const outlines = Object.keys(shapes.outlines).map((regime) => [regime, outlineOf(regime)]);
  return (spot) =>
    outlines.findLast(([, vertices]) => encloses(vertices, spot))?.[0] ?? background();
}

// --- What a zoomed map still shows, so that its legend names nothing else

const isWhole = () => String(state.window) === String(wholeMap());

// A null is a break in the line.
function isLineVisible(vertices) {
  const spans = (a, b, d) =>
    Math.max(a, b) >= state.window[d][0] && Math.min(a, b) <= state.window[d][1];
  return vertices.slice(1).some((b, at) => {
    const a = vertices[at];
    return a && b && spans(a.x, b.x, 0) && spans(a.y, b.y, 1);
  });
}

function visibleCells(grid) {
  const [first, last] = [0, 1].map((end) => nearestPoint(state.window.map((span) => span[end])));
  return grid.slice(first[1], last[1] + 1).flatMap((row) => row.slice(first[0], last[0] + 1));
}

// A grid of spots finds the wide regions, and spots beside each boundary the thin ones.
function spotsInView() {
  const [xs, ys] = state.window.map(([low, high]) =>
    Array.from({ length: 21 }, (_, n) => low + ((n + 0.5) / 21) * (high - low)),
  );
  const beside = [...Object.keys(shapes.outlines), "RULE"]
    .flatMap(outlineOf)
    .flatMap(({ x, y }) =>
      [-1e-5, 1e-5].flatMap((step) => [
        [x + step, y],
        [x, y + step],
      ]),
    );
  return [...xs.flatMap((x) => ys.map((y) => [x, y])), ...beside.filter(isVisible)];
}
