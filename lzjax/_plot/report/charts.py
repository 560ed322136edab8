"""The two pictures of each firm in a board paper: its value curve, and its map of regimes.

All firms are solved together. A chart is a dict for charts.html, which draws it as SVG: its places
are fractions of a frame, and its points thousandths of one.
"""

from typing import Any, NamedTuple

import numpy as np

from lzjax._advice.sentences import Answer
from lzjax._model.codes import Regime
from lzjax._plot.boundaries import Plane, Point, last_boundary, problem_in, results_at
from lzjax._plot.scales import Floats, NumericScale, is_drawable, round_ticks, with_detail
from lzjax._plot.style import BOUNDARIES, plain_number

_SCANNED = 2.0 ** np.arange(-10, 10.1, 0.25)  # A map's range is sought among these natural sizes.
_SUFFIXES = {10**12: "tn", 10**9: "bn", 10**6: "m", 10**3: "k"}

Chart = dict[str, Any]


class _ChartSide(NamedTuple):
    """The values at the two ends of one side of a chart."""

    low: float
    high: float

    def fraction(self, values: Any) -> Any:
        """Place some values along the side. Those far outside it are not seen in any case."""
        with np.errstate(over="ignore"):
            return np.clip((np.asarray(values) - self.low) / (self.high - self.low), -50, 50)

    def ticks(self) -> list[tuple[float, str]]:
        """Return the fraction and the label of each tick."""
        size = max(-self.low, self.high)
        unit = next((unit for unit in _SUFFIXES if max(unit, 10**4) <= size < 1e15), 1)

        def name(tick: float) -> str:
            return plain_number(tick / unit) + _SUFFIXES.get(unit, "")

        ticks = round_ticks(self.low, self.high)
        inside = (tick for tick in ticks if self.low <= tick <= self.high)
        return [(self.fraction(tick), name(tick) if tick else "0") for tick in inside]


def value_curves(answers: list[Answer]) -> list[Chart | None]:
    """Chart each firm's values against its surplus, or give None where they cannot be drawn."""
    given = [*problem_in(answers[0]), *["b"] * ("b" in answers[0])]
    point = {name: np.array([[answer[name]] for answer in answers]) for name in given}
    tops = np.array([_top_surplus(answer) for answer in answers])[:, None]
    names = ["V", "V_d", "V_c", *(["J_d", "J_c"] if "b" in point else [])]
    values = results_at(point | {"x": tops * np.linspace(0, 1, with_detail(61))}, names)
    return [
        _value_curve(answer, tops[i, 0], {name: values[name][i] for name in names})
        for i, answer in enumerate(answers)
    ]


def _top_surplus(answer: Answer) -> float:
    marks = [1.25 * answer.get("x", 0), 1.25 * answer.get("b", 0), 2 * answer["threshold"]]
    usable = [mark for mark in marks if is_drawable(mark)]
    return max(usable, default=min(answer["sigma"] / answer["q"] ** 0.5, 1e280))


def _value_curve(answer: Answer, top: float, values: dict[str, Floats]) -> Chart | None:
    best = values["V"]
    low, high = min(best.min(), 0), max(best.max(), 0)
    if not np.isfinite(best).all() or not is_drawable(high - low):
        return None
    curves = {"bailout": values["V_c"], "ruin": values["V_d"]}
    if "J_d" in values:
        curves["present"] = np.maximum(values["J_d"], values["J_c"])
    curves = {name: curve for name, curve in curves.items() if np.isfinite(curve).all()}
    # A hopeless alternative may leave the frame, or it would flatten the best one.
    low = max(min(0, *(curve.min() for curve in curves.values())), low - (high - low) / 3)
    curves = {name: curve for name, curve in curves.items() if curve.max() >= low}
    across, up = (
        _ChartSide(0, top),
        _ChartSide(low - 0.03 * (high - low), high + 0.06 * (high - low)),
    )
    surpluses = np.linspace(0, 1, len(best))
    today = answer.get("x", np.inf) <= top
    return {
        "ticks": (across.ticks(), up.ticks()),
        "curves": {name: _points(surpluses, up.fraction(curve)) for name, curve in curves.items()},
        "threshold": across.fraction(answer["threshold"]),
        "mark": (across.fraction(answer["x"]), up.fraction(answer["V"])) if today else None,
    }


def regime_maps(answers: list[Answer]) -> list[Chart | None]:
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
            "ticks": (across.ticks(), up.ticks()),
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
