"use strict";
// A user's text reaches the page only through textContent, and never through Plotly, which reads tags.

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const [across, up] = data.sides;
const position = data.sliders.map((slider) => slider.start);
const INK = "#1a1a1a";
const CLEAR = "rgba(0,0,0,0)";

// Gives a function of an index. As in NumPy, a dimension of length 1 serves for every index.
function unpack({ kind, shape, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length).map((_, at) => text.charCodeAt(at));
  const Type = { f8: Float64Array, f4: Float32Array, u4: Uint32Array, u1: Uint8Array }[kind];
  const values = new Type(bytes.buffer);
  return (index) => values[shape.reduce((at, size, d) => at * size + (size > 1 ? index[d] : 0), 0)];
}

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
const fields = mapValues(data.fields, unpack);
const outlines = mapValues(data.outlines, (outline) => mapValues(outline, unpack));

function resultAt(row, column) {
  const index = [...position, row, column];
  const [b_d, b_c, betaStar] = [fields.b_d(index), fields.b_c(index), fields.beta_star(index)];
  const beta = fields.beta(index);
  const threshold = Math.min(b_d, b_c);
  let regime = "PURE_DIVIDEND";
  if (Number.isNaN(threshold)) regime = "UNDEFINED";
  else if (b_d === 0) regime = "LIQUIDATION";
  else if (beta < betaStar * (1 - data.indifference)) regime = "BAILOUT";
  else if (beta <= betaStar * (1 + data.indifference)) regime = "INDIFFERENT";
  return { regime, threshold, betaStar, PStar: fields.P_star(index) };
}

function place(side, share) {
  if (side.log) return side.low * (side.high / side.low) ** share;
  return side.low + share * (side.high - side.low);
}

function outlineOf(regime) {
  const { start, stop, shares, onCurve } = outlines[regime];
  const vertices = [];
  for (let at = start(position); at < stop(position); at++) {
    const [x, y] = [place(across, shares([at, 0])), place(up, shares([at, 1]))];
    vertices.push({ x, y, onCurve: onCurve([at]) });
  }
  return vertices;
}

function area(regime, vertices) {
  const { name, fill } = data.looks[regime];
  const [x, y] = [vertices.map((v) => v.x), vertices.map((v) => v.y)];
  return { name, x, y, mode: "none", fill: "toself", fillcolor: fill, hoverinfo: "skip" };
}

function curve(name, vertices, line) {
  const [x, y] = ["x", "y"].map((side) => vertices.map((v) => (v.onCurve ? v[side] : null)));
  const style = { color: INK, simplify: false, ...line };
  return { name, x, y, mode: "lines", line: style, hoverinfo: "skip", zorder: 2 };
}

function contours(results) {
  const z = up.places.map((_, row) => across.places.map((_, column) => results[row][column].threshold));
  const positive = Float64Array.from(z.flat().filter((b) => b > 0 && b < Infinity)).sort();
  const [low, high] = [positive[Math.floor(positive.length / 50)], positive.at(-1)];
  // Between fewer points than this, interpolation would put the contours visibly astray.
  const fine = Math.min(across.places.length, up.places.length) >= 20;
  const rough = (high - low) / 12;
  const power = 10 ** Math.floor(Math.log10(rough));
  const size = power * [1, 2, 5, 10].find((step) => step * power >= rough);
  return {
    type: "contour", name: "Optimal threshold", x: across.places, y: up.places, z,
    visible: fine && rough > 1e-9 * high, showlegend: true, showscale: false, hoverinfo: "skip", zorder: 1,
    connectgaps: false, autocontour: false, line: { color: "#3d3d3d", width: 0.7, smoothing: 0 },
    contours: {
      coloring: "none", showlabels: true, labelfont: { size: 12, color: "#3d3d3d" },
      start: Math.ceil(low / size) * size, end: high, size,
    },
  };
}

// One cell for each point of the sweep, to point at. Only those that failed can be seen.
function cells(results) {
  const z = results.map((row) => row.map(({ regime }) => Number(regime === "UNDEFINED")));
  return {
    type: "heatmap", name: "Failed", x: across.edges, y: up.edges, z, zmin: 0, zmax: 1,
    colorscale: [[0, CLEAR], [1, "#bdbdbd"]], showscale: false, hoverinfo: "none", zorder: 3,
  };
}

function traces() {
  const results = up.names.map((_, row) => across.names.map((_, column) => resultAt(row, column)));
  const frame = [[0, 0], [across.end, 0], [across.end, up.end], [0, up.end]];
  const [bailout, liquidation] = [outlineOf("BAILOUT"), outlineOf("LIQUIDATION")];
  const anyFailed = results.some((row) => row.some(({ regime }) => regime === "UNDEFINED"));
  return [
    area("PURE_DIVIDEND", frame.map(([x, y]) => ({ x: place(across, x), y: place(up, y) }))),
    area("BAILOUT", bailout),
    area("LIQUIDATION", liquidation),
    curve("Dichotomy", bailout, { width: 2.5 }),
    curve("Liquidation frontier", liquidation, { width: 1.8, dash: "6px,3px" }),
    contours(results),
    cells(results),
    { name: "Failed", x: [null], y: [null], mode: "markers", visible: anyFailed,
      marker: { color: "#bdbdbd", symbol: "square", size: 12 } },
  ];
}

function axis(side) {
  const range = [0, side.end].map((share) => place(side, share)).map(side.log ? Math.log10 : Number);
  return {
    title: { text: side.title }, type: side.log ? "log" : "linear", range, autorange: false, ...side.ticks,
    showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: INK, ticks: "outside",
    exponentformat: "e", minexponent: 5, minorloglabels: "complete", automargin: true,
  };
}

// The gap between the last finite value and the strip at infinity.
function gap(side, along, other) {
  return {
    type: "rect", fillcolor: "#fff", line: { width: 0 }, [`${along}ref`]: along,
    [`${along}0`]: side.high, [`${along}1`]: place(side, side.strip.start),
    [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1,
  };
}

function layout() {
  const moving = data.sliders.map((slider, at) => slider.values[position[at]]);
  return {
    title: { text: [data.fixed, ...moving].filter(Boolean).join(", "), font: { size: 15 }, x: 0, xref: "paper" },
    font: { family: getComputedStyle(document.body).fontFamily, size: 14, color: INK },
    xaxis: axis(across), yaxis: axis(up),
    shapes: [across.strip && gap(across, "x", "y"), up.strip && gap(up, "y", "x")].filter(Boolean),
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", traceorder: "normal",
              itemclick: false, itemdoubleclick: false },
    margin: { t: 56, r: 10, b: 60, l: 60 },
    uirevision: "keep the zoom",
  };
}

function draw() {
  return Plotly.react("map", traces(), layout(), {
    responsive: true, displaylogo: false, showTips: false, doubleClick: "reset",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { filename: "map", scale: 3 },
  });
}

function number(value) {
  const text = Number.isFinite(value) ? value.toPrecision(6) : value > 0 ? "∞" : "-∞";
  return (value === 0 ? "0" : text).replaceAll("-", "−");
}

function showTip({ points: [point], event }) {
  const [row, column] = point.pointNumber;
  const { regime, threshold, betaStar, PStar } = resultAt(row, column);
  const lines = [data.looks[regime].name, `${across.names[column]}, ${up.names[row]}`];
  if (regime !== "UNDEFINED") {
    lines.push(`threshold = ${number(threshold)}`, `β* = ${number(betaStar)}`, `P* = ${number(PStar)}`);
  }
  const tip = element("tip");
  tip.textContent = lines.join("\n");
  tip.hidden = false;
  const beside = (at, size, room) => `${Math.max(0, at + size + 24 < room ? at + 14 : at - size - 14)}px`;
  tip.style.left = beside(event.clientX, tip.offsetWidth, innerWidth);
  tip.style.top = beside(event.clientY, tip.offsetHeight, innerHeight);
}

function addSlider(slider, at) {
  const [label, output, input] = ["label", "output", "input"].map((tag) => document.createElement(tag));
  Object.assign(input, { type: "range", name: slider.name, min: 0, max: slider.values.length - 1 });
  input.setAttribute("aria-label", slider.title);
  input.value = slider.start;
  const describe = () => {
    const text = [slider.labels[position[at]], slider.values[position[at]]].filter(Boolean).join("\n");
    output.textContent = text;
    input.setAttribute("aria-valuetext", text);
  };
  input.addEventListener("input", () => {
    position[at] = input.valueAsNumber;
    element("tip").hidden = true;
    describe();
    draw();
  });
  describe();
  label.append(slider.title, output, input);
  element("sliders").append(label);
}

element("names").textContent = data.names.join(", ");
element("notes").textContent = data.notes.join(" ");
data.sliders.forEach(addSlider);
draw().then((map) => {
  map.on("plotly_hover", showTip);
  map.on("plotly_unhover", () => (element("tip").hidden = true));
});
