// The exact regions and contours for the present position of the sliders. A summary has none.

const shapes = unpackAll(data.shapes);
const isPresent = (regime) => Boolean(shapes.present[regime](state.position));

function run({ start, stop }, index) {
  return Array.from({ length: stop(index) - start(index) }, (_, at) => start(index) + at);
}

function outlineOf(regime) {
  const outline = shapes?.outlines[regime];
  return (outline ? run(outline, state.position) : []).map((at) => ({
    x: outline.shares([at, 0]),
    y: outline.shares([at, 1]),
    onCurve: outline.onCurve([at]),
  }));
}

function contourLines() {
  const { frames, lines } = shapes.contours;
  const share = (at, d) => lines.steps([at, d]) / shapes.stepsToAShare;
  return run(frames, state.position).map((line) => ({
    level: lines.level([line]),
    vertices: run(lines, [line]).map((at) => ({ x: share(at, 0), y: share(at, 1) })),
  }));
}

// The regime of whatever no outline encloses. Points of indifference otherwise lie on a curve.
function ground() {
  const others = ["PURE_DIVIDEND", "BAILOUT"].some(isPresent);
  return isPresent("INDIFFERENT") && !others ? "INDIFFERENT" : "PURE_DIVIDEND";
}

// A ray from a spot inside a polygon crosses its edge an odd number of times.
function encloses(vertices, [x, y]) {
  const crossed = vertices.filter((a, at) => {
    const b = vertices.at(at - 1);
    return a.y > y !== b.y > y && x < a.x + ((y - a.y) / (b.y - a.y)) * (b.x - a.x);
  });
  return crossed.length % 2 === 1;
}

// Gives the regime whose colour is at a spot.
function regimeFinder() {
  const outlines = Object.keys(shapes.outlines).map((regime) => [regime, outlineOf(regime)]);
  return (spot) => {
    const inside = data.sides.map((side, d) => clamp(spot[d], 1e-6, side.end - 1e-6));
    return outlines.findLast(([, vertices]) => encloses(vertices, inside))?.[0] ?? ground();
  };
}
