// The bands of colour for a number. They are chosen anew for each map, since firms differ in size.

const MOST_BANDS = 12;

function roundest(low, target, high) {
  for (let digits = 1; digits < 17; digits++) {
    const value = Number(target.toPrecision(digits));
    if (low <= value && value <= high) return value;
  }
  return target;
}

// Results level off as K and S grow, so the levels share out the map's cells, and not the range.
function levelsOf(sorted) {
  const quantile = (share) => sorted[Math.round(share ** 1.3 * (sorted.length - 1))];
  const levels = [sorted[0]];
  for (let band = 1; band < MOST_BANDS; band++) {
    const level = roundest(...[-0.4, 0, 0.4].map((shift) => quantile((band + shift) / MOST_BANDS)));
    // Levels are told apart by the six digits that are shown.
    if (![levels.at(-1), sorted.at(-1)].map(number).includes(number(level))) levels.push(level);
  }
  return [...levels, sorted.at(-1)];
}

// `inner` are the levels between the bands. Ticks are counted in bands.
function scaleOf(column, values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).sort();
  const { chances, numbers } = data.palettes;
  const text = column.chance ? percent : number;
  const levels = column.chance ? chances.levels : levelsOf(sorted);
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
