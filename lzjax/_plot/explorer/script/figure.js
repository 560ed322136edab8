// The whole picture at any size: its title and axes. The screen and a saved file share it.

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
const ruler = make("canvas").getContext("2d");

const chosen = (kind) => data.sliders.map((slider, at) => slider[kind][state.position[at]]);
const firmName = () => [...data.names, ...chosen("labels")].filter(Boolean).join(", ");

// Plotly wraps nothing. A line breaks between parts, unless a part is too long for any line.
function wrapped(parts, font, width) {
  ruler.font = `${font} ${FONT}`;
  const fits = (text) => ruler.measureText(text.trimEnd()).width <= width;
  const split = (text, finer) => (fits(text) ? [text] : finer(text));
  const byWords = (part) => part.split(/(?<= )/).flatMap((word) => split(word, Array.from));
  const lines = [];
  for (const piece of parts.flatMap((part) => split(part, byWords))) {
    if (lines.length && fits(lines.at(-1) + piece)) lines.push(lines.pop() + piece);
    else lines.push(piece);
  }
  return lines.map((text) => literal(text.trimEnd()));
}

function titleLines(width, fontSize) {
  const colour = state.column === "regime" ? "" : columns[state.column].title;
  const heading = [firmName(), colour].filter(Boolean).join(": ");
  const given = [data.fixed, ...chosen("values")].filter(Boolean).join(", ");
  const plain = [given, data.summary].filter(Boolean).map((text) => text.split(/(?<=, )/));
  return [
    ...(heading
      ? wrapped([heading], `bold ${fontSize}px`, width).map((text) => `<b>${text}</b>`)
      : []),
    ...plain.flatMap((parts) => wrapped(parts, `${fontSize}px`, width)),
  ];
}

function axis(side, window) {
  return {
    title: { text: `${side.title}, <i>${side.symbol}</i>`, standoff: 6 },
    type: side.log ? "log" : "linear",
    range: window.map((share) => onAxis(side, share)),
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

// The gap between the last finite value and the strip at infinity.
function gap(side, along, other) {
  return {
    type: "rect",
    fillcolor: "#fff",
    line: { width: 0 },
    [`${along}ref`]: along,
    [`${along}0`]: side.high,
    [`${along}1`]: place(side, side.strip.start),
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
  };
}

function figure(width, height, showlegend) {
  const fontSize = width < 480 ? 12 : 14;
  const lines = titleLines(width - 12, fontSize);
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
    showlegend,
    legend: { orientation: "h", yref: "container", y: 0, yanchor: "bottom", traceorder: "normal" },
    margin: { t: top, r: 12, b: 3.5 * fontSize, l: 3.5 * fontSize },
  };
  return { data: traces(fontSize), layout, config: { displayModeBar: false } };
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
