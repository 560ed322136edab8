"""The one table of sentences, for `lzjax solve`, the board paper and the explorer.

An entry of `SENTENCES` is a template, or a dict of cases: conditions, each with its template. The
first case that holds is used, and if none does, the entry says nothing.

    A condition   comparisons joined by `and`, of values, numbers and 'texts'. One with a value
                  that is missing is false, so a sentence goes only as far as the known results.
    <name>        another entry, filled in
    {name}        a value: a text as it is, and a number with the reader's digits
    {name:kind}   a number that the method `kind` of a `NumberFormat` spells

The table is plain data. `Advice` fills it in, and so does `say` in the explorer's words.js. `BOARD`
is the same table in a director's words, with the rest of the board paper.
"""

Sentences = dict[str, str | dict[str, str]]

OTHERWISE = ""
"""The condition that always holds."""

TITLES = {
    "liquidation": "liquidation",
    "pure_dividend": "pure dividend",
    "bailout": "bailout",
    "indifferent": "indifferent between bailout and pure dividend",
}

SENTENCES: Sentences = {
    # Words that differ from one medium to another
    "beta": "beta",
    "times": "*",
    "infinity": "inf",
    "bailout": "bailout",
    "full_rate": "the full rate",
    # What to do
    "advice": {
        "rule == 'binds'": (
            "To meet <limit>, pay no dividends<solvent_below><and_at_zero>.<solvency_price> "
            "<lower_rate>"
        ),
        "rule == 'unmet' and least_ruin_probability >= 0": (
            "No threshold meets <limit>: "
            "with no dividends the chance is {least_ruin_probability:chance}. <surplus_needed>"
        ),
        "rule == 'unmet'": "No threshold meets <limit>.",
        OTHERWISE: "<dividends> <at_zero>",
    },
    "dividends": {
        "K == 0 and S == 0": "No dividends can be paid, since K = S = 0.",
        "cap == 0": "No dividends can be paid, since the cap is 0.",
        "threshold == inf": "Pay no dividends.",
        "cap == inf and K == inf": "<barrier>",
        "cap == inf and S == inf": "<barrier>",
        "threshold == 0 and kink > 0 and kink < inf": (
            "Always pay dividends at <full_rate>, <rate>."
        ),
        "threshold == 0": "Pay dividends at <full_rate>, <rate>, whatever the surplus.",
        OTHERWISE: (
            "Pay no dividends while the surplus is below {threshold}. "
            "Above that, pay at <full_rate>, <rate>."
        ),
    },
    "barrier": {
        "threshold == 0": "Pay out all surplus at once.",
        OTHERWISE: "Keep the surplus up to {threshold}, and pay out any excess at once.",
    },
    "rate": {
        "bound > ''": "{bound}",
        "kink <= threshold": "the cap of {cap}",
        "kink == inf": "<uncapped_rate>",
        OTHERWISE: "<uncapped_rate>, up to the cap of {cap} from a surplus of {kink}",
    },
    "uncapped_rate": {
        "K == 0": "{S}",
        "S == 0": "{K} <times> surplus<exponent>",
        OTHERWISE: "{K} <times> surplus<exponent> + {S}",
    },
    "exponent": {"power < 1": "^{power}"},
    "at_zero": {
        "regime == 'bailout' and issue_size > 0": (
            "Whenever the surplus reaches zero, inject <capital> in one issue. "
            "Each issue costs {issue_cost}, of which {fixed_cost} is the fixed cost."
        ),
        "regime == 'bailout'": (
            "Whenever the surplus reaches zero, inject just enough capital to avoid ruin."
        ),
        "regime == 'indifferent'": (
            "When the surplus reaches zero, injecting <capital> and accepting ruin are as good."
        ),
        OTHERWISE: "Inject no capital: when the surplus reaches zero, accept ruin<and_salvage>.",
    },
    "and_salvage": {"P < 0": " and collect the salvage value of {P:size}"},
    "capital": {"issue_size > 0": "{issue_size} of capital", OTHERWISE: "capital"},
    # How far β and P are from a switch, each with the other held fixed, if the best policy stands
    "switch_by_cost": {
        "rule == 'binds'": "",
        "rule == 'unmet'": "",
        "regime == 'indifferent'": (
            "This is the switching point: a lower <beta> or a higher P makes <bailout> better."
        ),
        "regime == 'bailout'": (
            "<cost> can rise to {beta_star}<beta_move> before accepting ruin is better."
        ),
        "regime == 'liquidation'": "<cost> cannot change that: <even_at_par>.",
        "beta_star <= 1 and fixed_cost > 0": (
            "<cost> cannot change that: with a fixed cost of {fixed_cost}, <even_at_par>."
        ),
        OTHERWISE: "<cost> must fall below {beta_star}<beta_move> for <bailout> to be better.",
    },
    "even_at_par": "<bailout> is no better even at <beta> = 1",
    "switch_by_penalty": {
        "rule == 'binds'": "",
        "rule == 'unmet'": "",
        "regime == 'indifferent' and P < 0": "<penalty> is at its switching point too.",
        "regime == 'indifferent'": "",
        "regime == 'bailout' and P_star >= 0": (
            "<penalty> can fall to {P_star}<P_move> before accepting ruin is better."
        ),
        "regime == 'bailout' and P < 0": (
            "<penalty> can rise to {P_star:size}<P_move> before accepting ruin is better."
        ),
        "regime == 'bailout'": (
            "<penalty> cannot change that: <bailout> is better even with no penalty."
            "<salvage_needed>"
        ),
        "P_star == inf": (
            "<penalty> cannot change that while <beta> = <infinity> rules out injections."
        ),
        "P_star < 0": "<penalty> must fall below {P_star:size}<P_move> for <bailout> to be better.",
        "P < 0": "<penalty> must turn into a penalty above {P_star} for <bailout> to be better.",
        OTHERWISE: "<penalty> must rise above {P_star}<P_move> for <bailout> to be better.",
    },
    "salvage_needed": {
        "P_star < 0": " Ruin is better only with a salvage value above {P_star:size}."
    },
    "cost": "The cost of capital, <beta> = {beta},",
    "penalty": {
        "P < 0": "The salvage value of {P:size}, P = {P},",
        OTHERWISE: "The penalty, P = {P},",
    },
    "beta_move": {
        "beta_gap_share > 0.001 and beta_gap_share < 9": (
            " (by {beta_gap}, or {beta_gap_share:part})"
        ),
        "beta_gap < inf": " (by {beta_gap})",
    },
    "P_move": {
        "P_gap_share > 0.001 and P_gap_share < 9": " (by {P_gap}, or {P_gap_share:part})",
        "P_gap < inf": " (by {P_gap})",
    },
    "beta_star_meaning": {
        "regime == 'liquidation'": "<no_cost_wins>",
        "beta_star < 1": "<no_cost_wins>",
        OTHERWISE: "bailout wins where beta is below this",
    },
    "no_cost_wins": "bailout never wins, since beta is at least 1",
    "P_star_meaning": {
        "P_star < 0": "bailout wins unless a salvage value is above {P_star:size}",
        OTHERWISE: "bailout wins where P is above this",
    },
    # The chance of ruin
    "risk": {
        "rule == 'binds'": "<overruled>",
        "rule == 'unmet'": "<overruled>",
        "ruin_probability >= 0": "From a surplus of {x}, the <chance_of_event>",
    },
    "chance_of_event": "chance of <event> <within> is {ruin_probability:chance}.<risk_at_b>",
    "overruled": "Without the rule, the <would_be>. From a surplus of {x}, its <chance_of_event>",
    "would_be": "most valuable policy would be to <payment>, and at zero to <action>",
    "payment": {
        "pays == 0": "pay no dividends",
        "threshold == 0": "pay dividends at any surplus",
        OTHERWISE: "pay dividends above {threshold}",
    },
    "action": {
        "regime == 'bailout'": "inject <capital>",
        "regime == 'indifferent'": "inject <capital> or accept ruin",
        OTHERWISE: "accept ruin",
    },
    "event": {"regime == 'bailout'": "a call for capital", OTHERWISE: "ruin"},
    "within": {"horizon == inf": "at any time", OTHERWISE: "within a horizon of {horizon}"},
    "risk_at_b": {
        "b == inf and ruin_probability_at_b >= 0": " Never paying instead, <chance_at_b>.",
        "ruin_probability_at_b >= 0": " Paying above {b} instead, <chance_at_b>.",
    },
    "chance_at_b": "the chance of reaching zero is {ruin_probability_at_b:chance}",
    # The solvency rule. If it binds or is out of reach, the advice says so first.
    "solvency": {
        "rule == 'met' and b >= 0": "The best policy meets <limit>, so the rule costs nothing.",
        "rule == 'met'": "That meets <limit>, so the rule costs nothing.",
    },
    "lower_rate": "A lower rate of dividends, not tried here, may cost less.",
    "limit": "the limit of {max_ruin:limit}",
    "solvent_below": {"solvent_threshold < inf": " below {solvent_threshold}"},
    "and_at_zero": {"solvent_regime > ''": ", and <solvent_at_zero> at zero"},
    "solvent_at_zero": {
        "solvent_regime == 'bailout' and solvent_issue_size > 0": (
            "inject {solvent_issue_size} of capital"
        ),
        "solvent_regime == 'bailout'": "inject capital",
        OTHERWISE: "accept ruin",
    },
    "solvency_price": {"solvency_cost > -inf": " That costs {solvency_cost}<solvency_part>."},
    "solvency_part": {
        "solvency_share > 0.001 and solvency_share < 1": (
            ", or {solvency_share:part} of the firm's value"
        )
    },
    "surplus_needed": {
        "surplus_needed == inf": "No surplus would be enough.",
        OTHERWISE: (
            "The firm would need a surplus above {surplus_needed}, and would then pay little."
        ),
    },
    # A point without an answer
    "failure": "no answer (status {status}): <cause>. <remedy>",
    "cause": {
        "status == 'not_converged'": "the solver did not converge",
        "status == 'out_of_range'": (
            "the answer, or a ratio of the parameters, is too large or too small"
        ),
        OTHERWISE: "a parameter is too large or too small to compute with",
    },
    "remedy": {
        "dtype == 'float32'": "Try --dtype float64.",
        OTHERWISE: "Check the parameters' units.",
    },
    # The explorer: a point's warning, and the row of a summary
    "no_answer": "The solver found no answer here. <remedy>",
    "rule_broken": "This threshold breaks the solvency rule.",
    "regime_chance": {
        "regime == 'undefined'": "The solver failed in {chance:share} of cases.",
        "regime == 'indifferent'": "Bailout and pure dividend tie in {chance:share} of cases.",
        OTHERWISE: "{name} is best in {chance:share} of cases.",
    },
    "threshold_range": {
        "least == most": "<pay_above> is {least} in every case that was solved.",
        OTHERWISE: "<pay_above> runs from {least} to {most}, and its mean is {mean}.",
    },
    "pay_above": "The surplus above which to pay dividends",
    # The explorer: its legend, and a spot that has no numbers
    "rule_region": "The optimal threshold breaks the rule",
    "rule_edge": "Edge of the solvency rule",
    "not_solved": (
        "No solved point lies in this part of the map, so there are no numbers for it. "
        "A finer sweep would give them."
    ),
}

BOARD: Sentences = SENTENCES | {
    # A director's words for the entries above
    "times": "×",
    "infinity": "∞",
    "bailout": "injecting capital",
    "full_rate": "the highest rate allowed per {time}",
    "uncapped_rate": {
        "K == 0": "{S}",
        "power < 1": "{K} × the surplus to the power {power}<plus_S>",
        OTHERWISE: "{K:limit} of the surplus<plus_S>",
    },
    "plus_S": {"S > 0": " plus {S}"},
    "cost": "The cost of raising 1 of capital, now {beta},",
    "even_at_par": "<bailout> is no better even at a cost of 1",
    "penalty": {
        "P < 0": "The salvage value at ruin, now {P:size},",
        OTHERWISE: "The penalty at ruin, now {P},",
    },
    "beta_move": "",
    "P_move": "",
    "within": {
        "horizon == inf": "at any time",
        "horizon == 1": "within 1 {time}",
        OTHERWISE: "within {horizon} {time}s",
    },
    # The top of the paper. Each firm's sheet repeats the units and the source.
    "title": {"title > ''": "{title}", OTHERWISE: "Dividends and capital"},
    "units": "<money_unit><time_unit>",
    "money_unit": {
        "money > ''": "Amounts are in {money}.",
        OTHERWISE: "Amounts are in the money of the inputs.",
    },
    "time_unit": {"time == 'period'": " A period is their unit of time."},
    "source": "Computed by lzjax {version} from {sources}.",
    "misfits": {
        "misfits == 1": "<does_not_fit> of 1 firm, which is marked. Do not rely on its figures.",
        "misfits > 1": (
            "<does_not_fit> of {misfits:count} firms, which are marked. "
            "Do not rely on their figures."
        ),
    },
    "misfit": {
        "misfit > ''": (
            "<does_not_fit>: {misfit}. Do not rely on the figures below, which assume that it does."
        )
    },
    "does_not_fit": "The model does not fit the accounts",
    "heavy_tails": "large gains or losses are more common than it allows",
    "autocorrelation": "each result depends on the one before",
    "growth": "the firm has outgrown its past results",
    "tally": {"ruled > 0": "<failing><of_them><unproven>"},
    "failing": {
        "failing == 0 and unproven > 0": "No firm is shown to fail the solvency rule.",
        "failing == 0": "None of the {firms:count} firms fails the solvency rule.",
        "failing == 1": "1 of the {firms:count} firms fails the solvency rule.",
        OTHERWISE: "{failing:count} of the {firms:count} firms fail the solvency rule.",
    },
    "of_them": {
        "unmet > 0 and unmet < failing": (
            " For {unmet:count} of them, no dividend policy can meet it."
        ),
        "unmet > 0": " A change of dividend policy is not enough.",
        "failing > 0": " A change of dividend policy is enough.",
    },
    "unproven": {"unproven > 0": " For {unproven:count} of the firms, the answer is not known."},
    "the_rule": {
        "limits > ''": "The rule allows a chance of reaching zero surplus of at most {limits}."
    },
    "one_limit": "{max_ruin:limit} <within>",
    # A firm's row of the opening table
    "sheet": "Sheet",
    "firm": "Firm",
    "unnamed": {"firms > 1": "Firm {row:count}", OTHERWISE: ""},
    "rule": "Solvency rule",
    "standing": {
        "standing == 'unmet'": "Fails: no policy can meet the rule",
        "standing == 'breach'": "Fails: the present policy breaks the rule",
        "standing == 'unknown'": "No answer",
        "standing == 'misfit' and ruled > 0": "Not known to meet the rule",
        "rule == 'binds' and b >= 0": "Meets the rule",
        "rule == 'binds'": "Meets the rule by holding back dividends",
        "rule == 'met'": "Meets the rule",
    },
    "rule_price": {"solvency_cost > least_amount": "The rule costs {solvency_cost}."},
    "recommendation": "Recommendation",
    "in_brief": {
        "rule == 'unknown'": "None",
        "surplus_needed == inf": "No surplus would be enough",
        "rule == 'unmet'": "Raise the surplus to {surplus_needed}",
        "pays == 0": "Pay no dividends",
        "threshold == 0": "Pay dividends at any surplus",
        OTHERWISE: "Pay dividends above {threshold}",
    },
    "in_brief_below": {
        "rule == 'unknown'": "",
        "rule == 'unmet'": "It is {x} today.",
        "settled == 0": "At zero, <action>. That choice is in doubt.<likely_issue>",
        OTHERWISE: "At zero, <action>.<likely_issue>",
    },
    "likely_issue": {
        "regime == 'bailout'": "",
        "issue_size > 0 and bailout_share >= 0.05": (
            " If capital is injected, raise {issue_size} each time."
        ),
    },
    "value": "Value to shareholders",
    "advised_value": {"policy == 'advised'": "{value}"},
    "gain": "Gain from the change",
    "advised_gain": {"policy == 'advised'": "{gain}"},
    "once": "Values, gains and costs count once, in today's money, and not each {time}.",
    "zero": "A surplus of zero means ruin, unless shareholders inject capital.",
    "to_print": "A firm's name leads to its sheet, which can be ticked to print it alone.",
    # A firm's sheet: the verdict
    "sheet_number": "Sheet {sheet:count} of {firms:count}",
    "back": "Back to the table",
    "alone": "Print only this sheet",
    "verdict_heading": {
        "misfit > ''": "Recommendation, if the model were right",
        OTHERWISE: "Recommendation",
    },
    "verdict": {
        "solved == 0": "There is <failure>",
        "rule == 'unknown'": "None: the solver found no answer for the solvency rule.",
        "rule == 'unmet'": "No dividend policy meets the solvency rule. <surplus_needed>",
        OTHERWISE: "<dividends><rate_today> <at_zero>",
    },
    "rate_today": {"rate >= 0": " That is {rate} at a surplus of {x}."},
    "surplus_needed": {
        "surplus_needed == inf": "No surplus would be enough.",
        OTHERWISE: (
            "The firm needs a surplus of at least {surplus_needed}, against {x} today, "
            "and could then pay almost no dividends."
        ),
    },
    "reason": {
        "rule == 'unknown'": "",
        "rule == 'unmet'": (
            "Even with no dividends, the chance of reaching zero <within> is {chance:chance}, "
            "and the rule allows {max_ruin:limit}."
        ),
        "rule == 'binds'": "This is the most valuable threshold that <meets>. <the_rule>",
        "rule == 'met'": "This is the most valuable policy. It <meets> at no cost. <the_rule>",
        OTHERWISE: "This is the most valuable policy for shareholders.",
    },
    "meets": {"misfit > ''": "would meet the solvency rule", OTHERWISE: "meets the solvency rule"},
    "present": {
        "rule == 'unmet'": "",
        "rule == 'unknown'": "",
        "excess > 1": (
            "<present_policy> breaks the rule: its chance of reaching zero <within> is "
            "{chance:chance}, and the rule allows {max_ruin:limit}. <change>"
        ),
        "excess <= 1": "<present_policy> <meets> too. <change>",
        OTHERWISE: "<present_policy> is shown below. <change>",
    },
    "present_policy": {
        "b == inf": "The present policy, never paying,",
        OTHERWISE: "The present policy, paying above {b},",
    },
    "change": {
        "gain > least_amount": "The change gains shareholders {gain}<once_only>.",
        "loss > least_amount": "The change costs shareholders {loss}<once_only>.",
        OTHERWISE: "The change makes next to no difference to the firm's value.",
    },
    "once_only": ", once and not each {time}",
    "second_heading": {"policy == 'best'": "Without the rule", OTHERWISE: "What would change this"},
    "second": {
        "policy == 'best'": "The <would_be>.<salvage><rule_cost>",
        OTHERWISE: "<switch_by_cost> <switch_by_penalty>",
    },
    "salvage": {"P < 0": " At ruin, shareholders would collect a salvage value of {P:size}."},
    "rule_cost": {
        "solvency_cost > least_amount": (
            " The rule therefore costs {solvency_cost}<solvency_part><once_only>. <lower_rate>"
        ),
        "rule == 'binds'": " The rule costs almost nothing.",
    },
    # A firm's sheet: the table of policies
    "policies": "The policies side by side",
    "policy": {
        "policy == 'advised'": "Recommended",
        "policy == 'never'": "No dividends",
        "policy == 'best'": "Without the rule",
        "policy == 'present'": "Present policy",
    },
    "pay_heading": "Pay dividends above",
    "pay_cell": {"pays == 0": "never", OTHERWISE: "{threshold}"},
    "action_heading": "At zero",
    "action_cell": {
        "policy == 'never'": "",
        "policy == 'present'": "<action> (assumed)",
        OTHERWISE: "<action>",
    },
    "value_cell": {"policy == 'never'": "", "value > -inf": "{value}", OTHERWISE: "no answer"},
    "chance_heading": "Chance of zero <within><allowed>",
    "allowed": {"max_ruin > 0": " (limit {max_ruin:limit})"},
    "chance_cell": {
        "chance > max_ruin": "{chance:chance}, too high",
        "chance >= 0": "{chance:chance}",
        OTHERWISE: "no answer",
    },
    # A firm's sheet: the doubt in its inputs
    "doubt_heading": "How sure this is",
    "doubt": "<evidence><unchecked><allowed_for><strategy_doubt><likely_issue><threshold_doubt>",
    "evidence": {
        "years == 1": "The estimates rest on 1 year of accounts, and so are in doubt.",
        "years > 0": "The estimates rest on {years} years of accounts, and so are in doubt.",
        OTHERWISE: "The inputs are in doubt, and {cases:count} possible sets of them were given.",
    },
    "unchecked": {"unchecked > 0": " That is too few to check that the model fits."},
    "allowed_for": {"timed > 0": " Every chance of reaching zero allows for that doubt."},
    "strategy_doubt": {
        "settled > 0": " The best choice at zero is clear.",
        "settled == 0": " The best choice at zero is not settled.",
    },
    "threshold_doubt": {
        "thresholds > ''": " With a chance of 90%, the most valuable threshold is {thresholds}."
    },
    "chance_best": {
        "ruled > 0": "Chance of being best, at the recommended threshold:",
        OTHERWISE: "Chance of being best:",
    },
    "strategy": {
        "regime == 'bailout'": "inject capital",
        "regime == 'pure_dividend'": "accept ruin",
        "regime == 'liquidation'": "pay at any surplus and accept ruin",
        "regime == 'indifferent'": "either choice",
        OTHERWISE: "no answer",
    },
    # A firm's sheet: the charts, the inputs and the assumptions
    "curve_heading": "The firm's value at each surplus",
    "surplus_axis": "Surplus<scale>",
    "value_axis": "Value<scale>",
    "scale": {"unit == 1": "", OTHERWISE: " (× {unit:coefficient})"},
    "today": "Today",
    "map_heading": "The best choice under other payout limits",
    "K_axis": {"power < 1": "Multiplier, K<scale>", OTHERWISE: "Share of surplus, K<scale>"},
    "S_axis": "Fixed amount, S<scale>",
    "this_firm": "this firm",
    "off_the_map": "This firm's K or S is infinite, so it lies beyond the map.",
    "map_notes": "<map_rule><map_cap>",
    "map_rule": {"ruled > 0": " The rule is left aside."},
    "map_cap": {"cap < inf": " The cap stays as it is."},
    "inputs": {
        "cases > 1": "Inputs: best estimates, with their 90% ranges",
        OTHERWISE: "Inputs",
    },
    "input_mu": "Mean result per {time}, μ",
    "input_sigma": "Its volatility, σ",
    "input_q": "Required return per {time}, q",
    "input_K": {"power < 1": "Payout: multiplier, K", OTHERWISE: "Payout: share of surplus, K"},
    "input_S": "Payout: fixed amount, S",
    "input_cap": "Payout: cap",
    "input_power": "Payout: power of surplus, γ",
    "input_fixed_cost": "Fixed cost of an injection",
    "input_beta": "Cost of raising 1, beta",
    "input_P": {"P < 0": "Salvage value, as P < 0", OTHERWISE: "Penalty at ruin, P"},
    "input_x": "Surplus today, x",
    "input_b": "Present threshold, b",
    "assumptions_heading": "Assumptions",
    "assumptions": (
        "Results are independent and normal, with a mean and a volatility that never change: no "
        "catastrophes, cycles or growth. <own_bound>Capital can always be raised at once, and "
        "there is no tax. A value is the expected dividends, less the costs of capital and of "
        "ruin, in today's money.<rule_assumption>"
    ),
    "own_bound": {"bound > ''": "Dividends per {time} are at most {bound}. "},
    "rule_assumption": {
        "ruled > 0": (
            " The solvency rule is tested at today's surplus only, and counts a call for capital "
            "as reaching zero."
        )
    },
}
