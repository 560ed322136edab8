"""The two pictures of each firm in a board paper: its policies' values, and its map of regimes.

All firms are solved together. A chart is a dict for charts.html, which draws it as SVG: its places
are fractions of a frame, and its points thousandths of one. Its amounts are counted in the same
`power` of ten as the paper's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lzjax._advice.advice import Answer
from lzjax._model.codes import Regime
from lzjax._plot.boundaries import Plane, Point, last_boundary, problem_in
from lzjax._plot.report.verdicts import Verdict, results_in
from lzjax._plot.scales import Floats, NumericScale, is_drawable, round_ticks, with_detail
from lzjax._plot.style import BOUNDARIES, plain_number
from lzjax._quantities.scope import Scope

_SCANNED = 2.0 ** np.arange(-10, 10.1, 0.25)  # A map's range is sought among these natural sizes.

Chart = dict[str, Any]


class _ChartSide(NamedTuple):
    """The values at the two ends of one side of a chart."""

    low: float
    high: float

    def fraction(self, values: Any) -> Any:
        """Place some values along the side. Those far outside it are not seen in any case."""
        with np.errstate(over="ignore"):
            return np.clip((np.asarray(values) - self.low) / (self.high - self.low), -50, 50)

    def axis(self, power: int = 0) -> dict[str, Any]:
        """Return the fraction and the label of each tick, and their unit: any `power` of ten."""
        size = max(-self.low, self.high)
        if not power and not 0.01 <= size < 1e4:
            power = 3 * math.floor(math.log10(size) / 3)
        unit = 10.0**power
        inside = (t for t in round_ticks(self.low, self.high) if self.low <= t <= self.high)
        ticks = [(self.fraction(tick), plain_number(tick / unit + 0.0)) for tick in inside]
        return {"ticks": ticks, "unit": unit}


def value_curves(verdicts: list[Verdict], scope: Scope, power: int) -> list[Chart | None]:
    """Chart the value of each firm's policies against its surplus, or give None if that fails."""
    drawn = [(v, name) for v in verdicts for name in v.policies if name != "never"]
    given = scope.given & verdicts[0].best.keys()
    point = {name: np.array([[v.best[name]] for v, _ in drawn]) for name in given}
    point["b"] = np.array([[v.policies[name].threshold] for v, name in drawn])
    point["x"] = np.outer([_top_surplus(v) for v, _ in drawn], np.linspace(0, 1, with_detail(61)))
    values = results_in(scope, ["J_d", "J_c"], point)
    curves = (
        values["J_c" if v.policies[name].regime == "bailout" else "J_d"][i]
        for i, (v, name) in enumerate(drawn)
    )
    return [
        _value_curve(v, {name: next(curves) for name in v.policies if name != "never"}, power)
        for v in verdicts
    ]


def _top_surplus(verdict: Verdict) -> float:
    answer = verdict.best
    marks = [1.25 * policy.threshold for policy in verdict.policies.values()]
    marks += [1.25 * answer.get("x", 0), 2 * answer["threshold"]]
    usable = [mark for mark in marks if is_drawable(mark)]
    return max(usable, default=min(answer["sigma"] / answer["q"] ** 0.5, 1e280))


def _value_curve(verdict: Verdict, curves: dict[str, Floats], power: int) -> Chart | None:
    name, first = next(iter(curves.items()))
    curves = {name: curve for name, curve in curves.items() if np.isfinite(curve).all()}
    if name not in curves:
        return None
    low, high = min(first.min(), 0), max(0, *(curve.max() for curve in curves.values()))
    if not is_drawable(high - low):
        return None
    # A hopeless policy may leave the frame, or it would flatten the first.
    low = max(min(0, *(curve.min() for curve in curves.values())), low - (high - low) / 3)
    curves = {name: curve for name, curve in curves.items() if curve.max() >= low}
    across = _ChartSide(0, _top_surplus(verdict))
    up = _ChartSide(low - 0.03 * (high - low), high + 0.06 * (high - low))
    surpluses, x = np.linspace(0, 1, len(first)), verdict.best.get("x", np.inf)
    mark = across.fraction(x), up.fraction(verdict.policies[name].value)
    return {
        "axes": (across.axis(power), up.axis(power)),
        "curves": {name: _points(surpluses, up.fraction(curve)) for name, curve in curves.items()},
        "mark": mark if x <= across.high else None,
    }


def regime_maps(answers: list[Answer], power: int) -> list[Chart | None]:
    """Chart each firm's regimes over K and S, or give None where a part of them failed."""
    frames = {name: np.array([a[name] for a in answers]) for name in problem_in(answers[0])}
    tops = {f"unit of {name}": _top_rate(frames, name) for name in ("K", "S")}
    scales = [NumericScale(name, np.array([0.0, 1.0])) for name in ("K", "S")]
    # The nodes crowd towards 0, where the boundaries are steepest and liquidation is a corner.
    grid = [np.linspace(0, 1, with_detail(nodes)) ** 2 for nodes in (41, 33)]
    plane = Plane(frames | tops, scales, grid)
    outlines = {regime: plane.regime_outlines(regime, halvings=8) for regime in BOUNDARIES}

    def chart(firm: int, answer: Answer) -> Chart | None:
        present = {Regime(code) for code in np.unique(plane.regimes[firm])}
        if Regime.UNDEFINED in present:
            return None
        # Pure dividend lies between liquidation and bailout, however thin it is.
        if present >= BOUNDARIES.keys() and answer["beta"] > 1:
            present.add(Regime.PURE_DIVIDEND)
        across, up = (_ChartSide(0, top[firm]) for top in tops.values())
        mark = across.fraction(answer["K"]), up.fraction(answer["S"])
        regions = {regime.name.lower(): traced.of(firm) for regime, traced in outlines.items()}
        return {
            "axes": (across.axis(), up.axis(power)),
            "regimes": [regime.name.lower() for regime in sorted(present - {Regime.INDIFFERENT})],
            "regions": {
                n: _points(*own.fractions.T) for n, own in regions.items() if len(own.frame)
            },
            # At K or S = inf the regime may differ from that at the frame's edge.
            "mark": mark if max(mark) <= 1 else None,
        }

    return [chart(firm, answer) for firm, answer in enumerate(answers)]


def _top_rate(frames: Point, name: str) -> Floats:
    """Choose a map's top K or S: past the firm, and past the last boundary unless it is far off."""
    reach, size = last_boundary(frames, name, _SCANNED)
    own = np.where(frames[name] < 1e280, frames[name], 0)
    top = np.maximum(1.4 * own, 1.5 * np.where(own > 0, np.minimum(reach, 10 * own), reach))
    return np.where(own > 1e-280, top, np.maximum(top, size))


def _points(across: Floats, up: Floats) -> str:
    """Spell the points of an SVG shape, in thousandths of its frame."""
    return " ".join(f"{1000 * x:.0f},{1000 * (1 - y):.0f}" for x, y in zip(across, up, strict=True))
