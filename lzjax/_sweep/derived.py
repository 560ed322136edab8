"""A config's expressions on its axes: the order of the axes, and the checks of derived values."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lzjax._base.errors import InputError, InputProblems
from lzjax._base.parameters import AXIS_NAMES, DOMAINS
from lzjax._base.parsing import parameter_named
from lzjax._base.resources import map_threads, usable_cores
from lzjax._base.sizes import SIZES
from lzjax._quantities.concavity import FAR, bound_fault, scale_of_surplus
from lzjax._quantities.expression import Definition, names_in
from lzjax._quantities.formula import evaluate
from lzjax._quantities.scope import Expressions, Scope
from lzjax._sweep.axes import make_axis
from lzjax._sweep.grid import Axis, Box, Grid, ranges, with_derived

MOST_DERIVED = 10**10
"""The most values that one derived parameter may take, since each is checked before a run."""
_MOST_BOUNDS = 512


def derive(
    axes: Sequence[Axis], expressions: Expressions, optional: Collection[str]
) -> tuple[tuple[Axis, ...], Scope]:
    """Parse a config's expressions, and return its axes in row order, and its scope.

    An expression may use an `optional` parameter that is absent. Raises `InputError` for any fault.
    """
    free = [name for axis in axes for name in axis.values]
    used = {parameter_named(w) for text in expressions.parameters.values() for w in names_in(text)}
    given = {*free, *expressions.parameters, *["sigma"] * ("sigma2" in expressions.parameters)}
    scope = Scope([*free, *(n for n in optional if n in used - given - {"sigma2"})], expressions)
    texts = expressions.parameters
    # One that names no parameter or variable is a constant, and gets an axis for others to follow.
    constants = {
        name: formula
        for name, formula in scope.derived.items()
        if name in texts and {*map(scope.spelling, scope.words([texts[name]]))} <= {*scope.formulas}
    }
    if values := evaluate(constants, {}, "float64"):
        for name, value in values.items():
            if not DOMAINS[name].contains(value):
                raise _error(scope, name, f"it is {value:.6g}, and must be {DOMAINS[name].allowed}")
        added = [make_axis(name, {name: np.array([value + 0.0])}) for name, value in values.items()]
        rest = {name: text for name, text in texts.items() if name not in values}
        return derive([*axes, *added], replace(expressions, parameters=rest), optional)

    grid, problems = Grid(sorted(with_derived(axes, scope), key=_rank)), InputProblems()
    for name in (name for name in texts if name in grid.derived):
        with problems.collecting():
            _check_range(name, grid.holding([name]), scope)
    problems.raise_any()
    if scope.bound and {*scope.bound.parameters} <= grid.derived.keys():
        _check_bound(grid, scope)
    return grid.axes, scope


def _rank(axis: Axis) -> tuple[int, bool]:
    """Place an axis at the first parameter that it moves. A bound stands where K would."""
    moved = [n if n in AXIS_NAMES else "K" for n in axis.derived]
    own = [name for name in axis.values if name in AXIS_NAMES]
    return min(map(AXIS_NAMES.index, own + moved), default=len(AXIS_NAMES)), not own


def _check_range(name: str, grid: Grid, scope: Scope) -> None:
    """Refuse a derived parameter that leaves its range anywhere on the grid of its own axes."""
    if grid.rows > MOST_DERIVED:
        cause = f"it would take {grid.rows:,} values, and may take {MOST_DERIVED:,}"
        raise _error(scope, name, f"{cause}. Use fewer, or put its axes into one sample")

    def check(rows: tuple[int, int]) -> None:
        for box in grid.split(*rows):
            values = box.parameters(names=[name])[name]
            if not (inside := DOMAINS[name].contains(values)).all():
                point = _point(box, np.unravel_index(inside.argmin(), values.shape))
                cause = (
                    f"it is {values.flat[inside.argmin()]:.6g}{_at_values(point, scope, [name])}"
                )
                raise _error(scope, name, f"{cause}, and must be {DOMAINS[name].allowed}")

    list(map_threads(check, ranges(0, grid.rows, SIZES.group_rows), usable_cores()))


def _check_bound(grid: Grid, scope: Scope) -> None:
    """Search the bound for a fault, at a spread of its coefficients that includes their ends.

    With any other coefficients, a fault makes the point fail as invalid input.
    """
    assert scope.bound
    names = scope.bound.parameters
    amounts = ("sigma", "q", "x", "b")
    scale = scale_of_surplus(_spread(grid.holding(amounts)).parameters(names=amounts)) or 1.0
    box = _spread(grid.holding(names))
    for row in np.unique(np.linspace(0, box.rows - 1, _MOST_BOUNDS).astype(int)):
        point = _point(box, np.unravel_index(row, box.shape))
        bound = partial(scope.bound, *(point[name] for name in names))
        if fault := bound_fault(bound, scale, FAR, "float64"):
            raise _error(scope, "bound", f"{_at_values(point, scope, names)} it {fault}".lstrip())


def _spread(grid: Grid) -> Box:
    """Return a small box of a grid, with the least and the greatest value of every column."""
    each = int(_MOST_BOUNDS ** (1 / max(sum(length > 1 for length in grid.shape), 1)))

    def positions(axis: Axis) -> np.ndarray:
        ends = [end(column) for column in axis.values.values() for end in (np.argmin, np.argmax)]
        return np.unique([*ends, *np.linspace(0, len(axis) - 1, each).astype(int)])

    return Box({axis: positions(axis) for axis in grid.axes})


def _point(box: Box, index: Sequence[np.intp]) -> dict[str, float]:
    sides = {axis: box.sides[axis][i : i + 1] for axis, i in zip(box.axes, index, strict=True)}
    return {name: values.item() for name, values in Box(sides).parameters().items()}


def _at_values(point: dict[str, float], scope: Scope, names: Collection[str]) -> str:
    """Word the values from which some derived parameters follow at a point."""
    values = [f"{n} = {value:.12g}" for n, value in point.items() if n in scope.sources(names)]
    return f" at {', '.join(values)}" if values else ""


def _error(scope: Scope, name: str, cause: str) -> InputError:
    return Definition(scope.expressions.parameters[name], f"parameters.{name}").error(cause)
