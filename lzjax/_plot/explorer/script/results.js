// The sweep's numbers at a point of the map, for the present position of the sliders.

const fields = unpackAll(data.fields);
const parameters = unpackAll(data.parameters);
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

function valueAt(name, point) {
  const index = indexOf(point);
  if (name === "regime") return data.codes[regimeAt(point)];
  if (!data.summary && !columns[name].looks && hasFailed(point)) return NaN;
  if (name === "threshold") return Math.min(fields.b_d(index), fields.b_c(index));
  if (name === "V") return fields[regimeAt(point) === "BAILOUT" ? "V_c" : "V_d"](index);
  return fields[name](index);
}

function answerAt(point) {
  return Object.fromEntries([
    ...Object.entries(parameters).map(([name, at]) => [name, at(indexOf(point))]),
    ...data.columns.map(({ name }) => [name, valueAt(name, point)]),
  ]);
}
