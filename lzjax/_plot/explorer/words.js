// A point's answer in words. The sentences are those of `lzjax solve`: Python sends its table of
// them, and _advice/sentences.py describes that table's conditions and templates.

// --- Numbers as text, with the digits that `lzjax solve` gives

function number(value) {
  if (Number.isNaN(value)) return "not defined";
  // Zeros in place of a whole number's last digits would pass for exact.
  const size = Math.abs(value);
  const rounded = Number(size >= 1e6 && size < 1e15 ? value.toFixed(0) : value.toPrecision(6));
  let text = String(rounded);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) text = rounded.toExponential().replace("+", "");
  else if (size >= 1e4) text = rounded.toLocaleString("en-US");
  return text.replace("Infinity", "∞").replaceAll("-", "−");
}

// Only what is certain reads as 0% or 100%.
function percent(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return share < 1 && share > 0.999 ? "over 99.9%" : `${Number((100 * share).toFixed(1))}%`;
}

// A chance has three digits, or as many as tell it from 100% and from the rule's limit.
function chanceBeside(chance, { max_ruin: limit }) {
  if (chance > 0 && chance < 1e-9) return "under 0.0000001%";
  const rounded = [3, 4, 5, 6, 7, 8, 9].map((digits) => Number(chance.toPrecision(digits)));
  const shown = rounded.find((value) => value !== 1 && value !== limit) ?? rounded.at(-1);
  return `${(100 * shown).toFixed(12).replace(/\.?0+$/, "")}%`;
}

// These are the kinds of number that a template may ask for.
const FORMATS = {
  "": number,
  size: (value) => number(Math.abs(value)),
  share: percent,
  chance: chanceBeside,
  limit: (chance) => `${Number((100 * chance).toPrecision(10))}%`,
};

// --- The table of sentences

const COMPARISONS = {
  "==": (a, b) => a === b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

// A comparison with a value that is missing, and so undefined, is false.
function holds(condition, values) {
  const operand = (word) => {
    if (word.startsWith("'")) return word.slice(1, -1);
    return /^-?(inf|[\d.]+)$/.test(word) ? Number(word.replace("inf", "Infinity")) : values[word];
  };
  return [...condition.matchAll(/(\S+) ([<=>]+) (\S+)/g)].every(([, left, sign, right]) =>
    COMPARISONS[sign](operand(left), operand(right)),
  );
}

// Fills in an entry of the table.
function say(entry, values) {
  const cases = data.sentences[entry];
  const template =
    typeof cases === "string"
      ? cases
      : (Object.entries(cases).find(([condition]) => holds(condition, values))?.[1] ?? "");
  return template.replace(/<(\w+)>|\{(\w+):?(\w*)\}/g, (_, inner, name, kind) => {
    if (inner) return say(inner, values);
    return typeof values[name] === "string" ? values[name] : FORMATS[kind](values[name], values);
  });
}

// Gathers the values for a point's sentences. Those that are not worked out here go unsaid.
function answerAt(point) {
  const values = { cap: Infinity, power: 1 };
  for (const [name, at] of Object.entries(parameters)) values[name] = at(indexOf(point));
  for (const { name, inSentences } of data.columns)
    if (inSentences) values[name] = valueAt(name, point);
  const operand = (value) => (value < 0 ? `(${number(value)})` : number(value));
  values.bound = boundPieces
    .map((piece) => (typeof piece === "string" ? piece : operand(piece(indexOf(point)))))
    .join("");
  for (const [regime, code] of Object.entries(data.codes))
    for (const name of ["regime", "solvent_regime"])
      if (values[name] === code) values[name] = regime.toLowerCase();
  const { K, S, cap, power, threshold, solvent_threshold: solvent } = values;
  values.issue_cost = values.fixed_cost + values.beta * values.issue_size;
  values.pays = Number(cap !== 0 && K + S !== 0);
  values.kink = cap <= S || K === Infinity ? 0 : ((cap - S) / K) ** (1 / power);
  if (cap === Infinity) values.kink = Infinity;
  if (solvent !== undefined && values.ruin_probability >= 0) {
    // A sweep in float32 has its own threshold, and a column that it lacks is solved in float64.
    const met = Math.abs(solvent - threshold) <= data.indifference * threshold;
    values.rule = met ? "met" : Number.isNaN(solvent) ? "unmet" : "binds";
  }
  return values;
}

// --- What is said of a point

// Under bailout, what would be ruin is a call for capital, and the titles say so.
const titleAt = (name, point) =>
  data.summary ? columns[name].title : columns[name].titles[regimeAt(point)];

function titleOnMap(name) {
  const { title, titles } = columns[name];
  const regimes = ["BAILOUT", "PURE_DIVIDEND", "LIQUIDATION"];
  const own = new Set(regimes.filter((r) => shapes && isPresent(r)).map((r) => titles[r]));
  return own.size === 1 ? [...own][0] : title;
}

function derivedAt(point) {
  const equations = data.derived.map(([name, symbol]) => {
    const value = parameters[name](indexOf(point));
    const rounded = Math.abs(Number(value.toPrecision(6)) / value - 1) > 1e-13;
    return `${symbol} ${rounded ? "≈" : "="} ${number(value)}`;
  });
  return equations.length ? `, where ${equations.join(", ")}` : "";
}

function textAt(name, point) {
  const [{ styles, chance }, value] = [columns[name], valueAt(name, point)];
  if (isUnadvised(name, point)) return "none";
  return styles ? styles[value].name : (chance ? percent : number)(value);
}

// A spot between the solved points is known only as well as a pointer can aim.
function sideValue({ point, spot }, d) {
  const side = data.sides[d];
  if (!spot || spot[d] > 1) return side.values[spot ? side.values.length - 1 : point[d]];
  const [low, high] = state.window[d];
  const [value, beside] = [0, (high - low) / 100].map((step) => toAxis(side, spot[d] + step));
  const digits = Math.ceil(Math.log10(Math.abs(value / (beside - value))) + 0.5);
  return `${side.symbol} ≈ ${number(Number(value.toPrecision(clamp(digits, 1, 6))))}`;
}

function chancesAt(point) {
  return ["BAILOUT", "PURE_DIVIDEND", "LIQUIDATION", "INDIFFERENT", "UNDEFINED"]
    .map((regime) => {
      const name = regime === "UNDEFINED" ? "failed" : regime.toLowerCase();
      return { regime, share: valueAt(`share_${name}`, point) };
    })
    .filter(({ share }) => share > 0)
    .sort((a, b) => b.share - a.share);
}

// The heading names the colour of the map: on a map of the regime under the rule, that regime.
function headingAt(point) {
  if (hasFailed(point)) return { style: data.styles.UNDEFINED, heading: "No answer" };
  if (data.summary) {
    const [{ regime, share }] = chancesAt(point).filter(({ regime }) => regime !== "UNDEFINED");
    const style = data.styles[regime];
    return { style, heading: `${style.name} in ${percent(share)} of cases` };
  }
  const [code, name] = isUnderRule()
    ? ["solvent_regime", "solvent_threshold"]
    : ["regime", "threshold"];
  const style = columns[code].styles[valueAt(code, point)];
  const threshold = name in columns ? valueAt(name, point) : NaN;
  const heading = style.name + (Number.isNaN(threshold) ? "" : `, threshold ${number(threshold)}`);
  return { style, heading };
}

const isUnderRule = () => state.column === "solvent_regime";
const sentences = (...texts) => texts.filter(Boolean).join(" ");

// Gives the heading and the line below it for a mark, which is on a point or at a spot.
function verdictAt(mark) {
  const { point, spot } = mark;
  const sides = data.sides.map((_, d) => sideValue(mark, d)).join(", ");
  const place = `At ${sides}${spot ? "" : derivedAt(point)}.`;
  if (spot) {
    const regime = regimeFinder()(spot);
    const style = data.styles[regime];
    const warning = encloses(outlineOf("RULE"), spot) && say("rule_region", {}) + ".";
    const heading = regime === "UNDEFINED" ? "No answer" : style.name;
    return { style, heading, details: sentences(place, warning) };
  }
  const inHeading = ["regime", "threshold", "solvent_regime"].includes(state.column);
  const details = sentences(
    place,
    !inHeading && `${titleAt(state.column, point)}: ${textAt(state.column, point)}.`,
    breaksRule(point) && !isUnderRule() && say("rule_broken", {}),
  );
  return { ...headingAt(point), details };
}

function summaryInWords(point) {
  const chances = chancesAt(point).map(({ regime, share }) =>
    say("regime_chance", {
      regime: regime.toLowerCase(),
      name: data.styles[regime].name,
      chance: share,
    }),
  );
  const [least, mean, most] = ["min", "mean", "max"].map((kind) =>
    textAt(`threshold_${kind}`, point),
  );
  return [chances.join(" "), say("threshold_range", { least, mean, most })];
}

function paragraphsAt({ point, spot }) {
  if (spot) return [say(regimeFinder()(spot) === "UNDEFINED" ? "no_answer" : "not_solved", {})];
  if (hasFailed(point)) return [say("no_answer", {})];
  if (data.summary) return summaryInWords(point);
  const answer = answerAt(point);
  // Without the solvent threshold, the only advice at hand would oppose a map of the rule.
  if (!answer.rule && isUnderRule() && breaksRule(point)) return [say("rule_region", {}) + "."];
  return [["advice"], ["switch_by_cost", "switch_by_penalty"], ["risk", "solvency"]]
    .map((entries) => sentences(...entries.map((entry) => say(entry, answer))))
    .filter(Boolean);
}
