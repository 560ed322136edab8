// The chance of ruin and the solvency rule in the words of `lzjax solve`, as far as columns go.

// With three digits, or as many as tell it from 100% and from the limit.
function chanceBeside(chance, limit) {
  if (chance > 0 && chance < 1e-9) return "under 0.0000001%";
  const rounded = [3, 4, 5, 6, 7, 8, 9].map((digits) => Number(chance.toPrecision(digits)));
  const shown = rounded.find((value) => value !== 1 && value !== limit) ?? rounded.at(-1);
  return `${(100 * shown).toFixed(12).replace(/\.?0+$/, "")}%`;
}

function ruinChance(regime, { x, horizon, max_ruin, ruin_probability }) {
  if (!(ruin_probability >= 0)) return "";
  const event = regime === "BAILOUT" ? "a call for capital" : "ruin";
  const within = horizon === Infinity ? "at any time" : `within a horizon of ${number(horizon)}`;
  const chance = chanceBeside(ruin_probability, max_ruin);
  return `From a surplus of ${number(x)}, the chance of ${event} ${within} is ${chance}.`;
}

// A sweep in float32 has its own threshold, and a column that it lacks is solved in float64.
const breaksRule = ({ threshold, solvent_threshold = threshold }) =>
  !(Math.abs(solvent_threshold - threshold) <= data.indifference * threshold);

function solvencyRule(answer) {
  const { max_ruin, solvent_threshold: threshold, solvent_regime, solvency_cost: cost } = answer;
  if (threshold === undefined) return "";
  const limit = `the limit of ${Number((100 * max_ruin).toPrecision(10))}%`;
  if (Number.isNaN(threshold)) return `No threshold meets ${limit}.`;
  if (!breaksRule(answer)) return `That meets ${limit}, so the rule costs nothing.`;
  const below = threshold < Infinity ? ` below ${number(threshold)}` : "";
  const act = solvent_regime === data.codes.BAILOUT ? "inject capital" : "accept ruin";
  const atZero = solvent_regime === undefined ? "" : `, and ${act} at zero`;
  const price = cost === undefined ? "" : ` That costs ${number(cost)}.`;
  const scope = "A lower rate, not tried here, may be worth more.";
  return `${scope} To meet ${limit}, pay no dividends${below}${atZero}.${price}`;
}
