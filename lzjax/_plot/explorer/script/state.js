// All that the reader has chosen. The controls, the map and the panel are drawn from this alone.

const wholeMap = () => data.sides.map((side) => [0, side.end]);
const NARROWEST = 1e-3;

// It is kept with the browser's history, for Back and Reload, unless the file has since changed.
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
        spot: null, // The shares at which the map was tapped, if that is how the point was chosen.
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
const isOtherCode = () => state.column !== "regime" && Boolean(columns[state.column].looks);

const sharesOf = (point) => data.sides.map((side, d) => side.shares[point[d]]);

// From shares of the sides to shares of what is in sight.
const inWindow = (spot) => state.window.map(([low, high], d) => (spot[d] - low) / (high - low));
const isInSight = (spot) => inWindow(spot).every((share) => Math.abs(share - 0.5) < 0.5 + 1e-9);

function nearestPoint(spot) {
  return data.sides.map(({ shares, strip }, d) => {
    if (strip && spot[d] > 1) return shares.length - 1;
    const distance = (share) => (share > 1 ? Infinity : Math.abs(share - spot[d]));
    return shares.reduce(
      (best, share, at) => (distance(share) < distance(shares[best]) ? at : best),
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
  const window = sharesOf(point).map((share, d) => {
    const [low, high] = state.window[d];
    return low <= share && share <= high
      ? [low, high]
      : spanAround(data.sides[d], share, high - low);
  });
  update({ point, window, spot: null });
}

// About the mark, unless the reader has zoomed in on another part.
function zoomBy(factor) {
  const mark = sharesOf(state.point);
  const window = state.window.map(([low, high], d) =>
    spanAround(data.sides[d], isInSight(mark) ? mark[d] : (low + high) / 2, (high - low) / factor),
  );
  update({ window });
}
