"""The table of `lzjax boundary`: where a parameter meets a condition, at each point of a grid.

By default the parameter is S, and the table has the two at which the regime changes. With an
`InverseQuestion` it has a row for each answer of `solve_for`. The grid is a config's, without the
axes that the answer does not depend on. JAX is imported only to solve, so that the command can
first read the config and choose its device.
"""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import AXIS_NAMES, EXTRAS, OPTIONAL, PARAMETERS
from lzjax._base.parsing import is_expression
from lzjax._base.sizes import SIZES
from lzjax._model.codes import Regime
from lzjax._quantities.formula import ZERO
from lzjax._quantities.inverse import InverseQuestion, conditions_in, read_levels, read_unknown
from lzjax._quantities.scope import Scope
from lzjax._sweep.config import load_spec, missing_parameter
from lzjax._sweep.contents import CODE_TYPE, SweepSpec
from lzjax._sweep.grid import Axis, Grid, ranges, with_derived
from lzjax._sweep.rows import code_names, make_batches

if TYPE_CHECKING:
    import pandas as pd


def boundary_table(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    device: str | None = None,
    solve_for: str | None = None,
    where: Mapping[str, Any] | str | None = None,
) -> "pd.DataFrame":
    """Tabulate the S at which the regime changes, for each K and each value of the other axes.

    Args:
        config: A TOML file, or a dict of the same shape. Its S may be left out.
        device: "auto", "cpu" or "gpu", in place of the config's `compute.device`.
        solve_for: A parameter or a variable to solve for in place of S, as `lzjax.solve_for` does.
        where: What is to hold there in place of the dichotomy: one quantity and its levels, as in
            `{"value_share": 0.99}`, or an equation, as in "b_c = 2 * b_d".

    Returns:
        A row for each point, with its labels and parameters. Then come `critical_S`, the
        `threshold` there, `liquidation_S`, `bailout_when` and `liquidation_when`. The last two are
        "above" and "below". Where that S is NaN they are "always" or "never", or "undefined" if the
        point failed. With `solve_for` there is a row for each crossing, or one if there is none.
        Its columns after the parameters are any level, the answer, `side`, `status`, `branch` and
        `count`, and for the dichotomy `bailout_when`.
    """
    overrides = [f"device={device}"] if device else []
    table = BoundaryTable(read_boundary_config(config, overrides, solve_for, where))
    return pa.Table.from_batches(table.batches(), table.schema).to_pandas()


class BoundaryConfig(NamedTuple):
    """A config, read as the grid of a boundary."""

    spec: SweepSpec
    axes: Sequence[Axis]
    """What the answer depends on, and last any levels, under the quantity's name."""
    question: InverseQuestion | None
    """What to solve for, unless it is the S of each change of regime."""
    is_dichotomy: bool = True
    sides: Sequence[str] = ()
    """The question's quantity, or both sides of its equation."""

    @property
    def usual(self) -> tuple[float, float, float]:
        """A typical size of the unknown, and its least and greatest finite value in the config."""
        name = self.question.unknown if self.question else "S"
        values = np.hstack([axis.values.get(name, []) for axis in self.spec.axes])
        values = values[np.isfinite(values)]
        size = np.median(abs(values[values != 0])) if values.any() else 1.0
        return (
            float(size),
            np.fmin.reduce(values, initial=np.nan),
            np.fmax.reduce(values, initial=np.nan),
        )


def read_boundary_config(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str],
    unknown: str | None,
    where: Mapping[str, Any] | str | None,
    drawn: bool = False,
) -> BoundaryConfig:
    """Read a config, which may lack whatever the answer does not need.

    The regimes need no S, and if they are `drawn`, the figure can choose its own range of K too.
    It then gets every axis that the regimes depend on, and takes its sides from among them.
    """
    if unknown is None and where is None:
        unused = ["S", *OPTIONAL, *["K"] * drawn]
        spec = load_spec(config, overrides, optional=unused)
        if drawn:
            needed = spec.scope.given - {*OPTIONAL, *spec.scope.variables}
            axes = _axes_with(spec, spec.scope, needed)
            _check_given(axes, spec.scope.sources(needed) - {"K", "S"}, "the dichotomy")
            return BoundaryConfig(spec, axes, None)
        if spec.scope.bound:
            example = next(iter(spec.scope.variables), "beta")
            raise InputError(
                f"bound has taken the place of S. Name what to solve for, as in --for {example} "
                f"or solve_for='{example}'"
            )
        scope = spec.scope.with_free("S")
        if scope.moved_by(["S"]).keys() <= {*OPTIONAL}:
            return BoundaryConfig(
                spec, _axes_with(spec, scope, scope.given - {*unused, *scope.variables}), None
            )
        unknown = "S"  # Others follow S, so the regime may change more than once.
    conditions = conditions_in(where)
    if unknown is None or (where is not None and len(conditions) != 1):
        raise InputError(
            "a curve needs one parameter to solve for and one quantity with its level, as in "
            "--for K --where value_share=0.99, or solve_for='K', where={'value_share': 0.99}"
        )
    spec = load_spec(config, overrides, optional=INPUTS)
    unknown = read_unknown(unknown, spec.scope)
    scope = spec.scope.with_free(unknown)
    # β* may jump as a fixed cost leaves 0, and P* does not.
    dichotomy = ("P_star", "P") if unknown == "fixed_cost" else ("beta_star", "beta")
    left, right = next(iter(conditions.items()), dichotomy)
    sides = [left, right] if is_expression(right) else [left]
    extras = scope.extras({n: v for axis in spec.axes for n, v in axis.values.items()})
    question = InverseQuestion.of(unknown, sides, extras, scope=scope)
    axes = _axes_with(spec, scope, question.needed)
    _check_given(axes, scope.sources(question.needed), left if conditions else "the dichotomy")
    if question.level is None:
        name = level_column(question)
        axes.append(Axis(name, {name: np.array(read_levels(where, scope)[0].values)}))
    return BoundaryConfig(spec, axes, question, not conditions, sides)


def _check_given(axes: Sequence[Axis], names: Collection[str], user: str) -> None:
    for name in (name for name in INPUTS if name in names):
        if not any(name in axis.values for axis in axes):
            raise InputError(missing_parameter(name, f"{user} needs it"))


def level_column(question: InverseQuestion) -> str:
    """Name the column of a question's levels: after its quantity, unless that is a parameter."""
    name = question.quantity.name
    return f"level of {name}" if name in question.scope.given else name


def _axes_with(spec: SweepSpec, scope: Scope, names: Collection[str]) -> list[Axis]:
    """Narrow a config's axes to what some names are computed from, with σ² wherever σ is."""
    free = scope.sources(names)
    free |= {"sigma2"} if "sigma" in free else set()
    narrowed = (
        replace(a, values={n: v for n, v in a.values.items() if n in free}) for a in spec.axes
    )
    return [*with_derived((axis for axis in narrowed if axis.values), scope)]


class BoundaryTable:
    """The schema and the rows of a boundary, which are solved a batch at a time."""

    def __init__(self, config: BoundaryConfig) -> None:
        from lzjax._sweep.execute import device_notes, pick_devices

        self._config = config
        spec, axes, question = config.spec, config.axes, config.question
        self._dtype, self._device = spec.dtype, pick_devices(spec.device)[0]
        self.notes = device_notes(spec.device, [self._device])
        number = pa.from_numpy_dtype(np.dtype(spec.dtype))
        coefficients = spec.scope.bound.parameters if spec.scope.bound else ()
        given = [name for name in Grid(axes).names if name not in coefficients]
        if question:
            self._results = {question.unknown: number, "side": pa.int8(), "status": CODE_TYPE}
            self._results |= {"branch": pa.int32(), "count": pa.int32()}
            self._results |= {"bailout_when": CODE_TYPE} if config.is_dichotomy else {}
            taken = {name.casefold() for name in (*given, *self._results)}
            axes = [replace(axis, labels=_labels_apart(axis.labels, taken)) for axis in axes]
        else:
            # A label named bailout_when or liquidation_when keeps its name, and the result yields.
            labels = {label.casefold() for axis in axes for label in axis.labels}
            self._results = dict.fromkeys(("critical_S", "threshold", "liquidation_S"), number)
            self._results |= {
                _unlike(f"{r}_when", labels): CODE_TYPE for r in ("bailout", "liquidation")
            }
        self.grid = Grid(tuple(axes))
        order = dict.fromkeys([*spec.scope.variables, *AXIS_NAMES, *given])
        self.schema = pa.schema(
            [(name, label.type) for axis in axes for name, label in axis.labels.items()]
            + [(name, pa.float64()) for name in order if name in given]
            + list(self._results.items())
        )

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows."""
        import jax

        inputs = pa.schema([field for field in self.schema if field.name not in self._results])
        spans: Any = ((*span, {}) for span in ranges(0, self.grid.rows, SIZES.group_rows))
        start = 0
        for batch in make_batches(inputs, self.grid, spans):
            point = self.grid.columns(self.grid.names, start, start + len(batch))
            start += len(batch)
            with jax.default_device(self._device):
                if self._config.question:
                    rows, columns = _crossings(self._config, point)
                    batch = batch.take(rows)
                else:
                    problem = {n: point[n] for n in (*PARAMETERS, *EXTRAS) if n in point}
                    columns = _regime_changes(problem, self._dtype)
            yield pa.RecordBatch.from_arrays([*batch.columns, *columns], schema=self.schema)


def every_crossing(
    config: BoundaryConfig, point: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Answer a config's question on each branch, at some points that are given as columns.

    Returns the number of each row's point, and the fields of a `Crossing` and `branch`. A point
    with no crossing has one row.
    """
    from lzjax._api.solve_for import solve_question

    question = config.question
    assert question

    def solve(rows: Any, branch: Any) -> dict[str, np.ndarray]:
        own = {name: column[rows] for name, column in point.items()}
        level, dtype = own.get(level_column(question)), config.spec.dtype
        found = solve_question(question, own, level, branch=branch, usual=config.usual, dtype=dtype)
        return {
            n: np.array(getattr(found, n), ndmin=1) for n in ("value", "side", "status", "count")
        }

    first = solve(slice(None), 0)
    rows = np.repeat(np.arange(len(first["count"])), np.maximum(first["count"], 1))
    branch = (np.arange(len(rows)) - np.searchsorted(rows, rows)).astype(np.int32)
    found = {name: column[rows] for name, column in first.items()}
    if (later := branch > 0).any():
        for name, column in solve(rows[later], branch[later]).items():
            found[name][later] = column
    return rows, found | {"branch": branch}


def _crossings(config: BoundaryConfig, point: Mapping[str, Any]) -> tuple[np.ndarray, list[Any]]:
    """Return the point of each row, and the results of a question's table."""
    rows, found = every_crossing(config, point)
    found["status"] = code_names("status", found["status"])
    columns = [found[name] for name in ("value", "side", "status", "branch", "count")]
    if config.is_dichotomy:
        columns.append(bailout_when(config, {n: v[rows] for n, v in point.items()}, found))
    return rows, columns


def excess_beside(config: BoundaryConfig, point: Mapping[str, Any], value: Any) -> np.ndarray:
    """Return the quantity less its level just below and just above some answers, with 0 for NaN."""
    from lzjax._jax.devices import own_settings
    from lzjax._quantities.kernels import results

    question, value = config.question, value.astype(float)
    assert question
    share = 1e-6 if config.spec.dtype == "float64" else 1e-2
    step = share * np.where(value == 0, config.usual[0], abs(value))
    beside = question.scope.complete({**point, question.unknown: value + np.outer([-1, 1], step)})
    sides = {"left": question.formula, "right": question.level or ZERO}
    given = {name: beside[name] for side in sides.values() for name in side.parameters}
    with own_settings(True), np.errstate(invalid="ignore"):
        left, right = map(np.asarray, results(sides, given, "float64").values())
        return np.nan_to_num(left - (right if question.level else point[level_column(question)]))


def bailout_when(
    config: BoundaryConfig, point: Mapping[str, Any], found: dict[str, Any]
) -> pa.Array:
    """Say on which side of each crossing bailout is optimal, or else if it is always or never."""
    assert config.question
    # Bailout is optimal where β* is above β, and where P* is below P. The regime itself would not
    # tell, since both sides may lie within the band of indifference.
    sign, value = -1 if config.question.unknown == "fixed_cost" else 1, found["value"]
    below, above = sign * excess_beside(config, point, value) > 0
    side = sign * found["side"]
    cases = {
        "above": above & ~below,
        "below": below & ~above,
        "always": np.where(np.isnan(value), side > 0, above & below),
        "never": np.where(np.isnan(value), side < 0, True),
        "undefined": np.True_,
    }
    codes = np.select([*cases.values()], range(len(cases))).astype(np.int8)
    return pa.DictionaryArray.from_arrays(codes, list(cases))


def _regime_changes(point: Mapping[str, Any], dtype: Any) -> list[Any]:
    """Return critical_S, the threshold there, liquidation_S, and when each regime is optimal."""
    from lzjax._api.boundaries import critical_S, liquidation_S
    from lzjax._api.solve import solve

    def solve_at(rows: np.ndarray, S: Any) -> Any:
        return solve(**{name: column[rows] for name, column in point.items()}, S=S, dtype=dtype)

    def when(regime: Regime, boundary: np.ndarray, side: str) -> pa.Array:
        """Say when a regime is optimal. If no S crosses, both ends of S's range must agree."""
        codes, missing = np.zeros(len(boundary), np.int8), np.isnan(boundary)
        ends = np.array([solve_at(missing, S).regime for S in (0, np.inf)])
        always, never = (ends == regime).all(0), (~np.isin(ends, [regime, Regime.UNDEFINED])).all(0)
        codes[missing] = np.select([always, never], [1, 2], 3)
        return pa.DictionaryArray.from_arrays(codes, [side, "always", "never", "undefined"])

    critical = np.asarray(critical_S(**point, dtype=dtype))
    threshold, crosses = np.full_like(critical, np.nan), ~np.isnan(critical)
    threshold[crosses] = solve_at(crosses, critical[crosses]).threshold
    # What an injection costs has no bearing on liquidation.
    with_ruin = {name: v for name, v in point.items() if name not in ("beta", "fixed_cost")}
    liquidation = np.asarray(liquidation_S(**with_ruin, dtype=dtype))
    verdicts = (
        when(Regime.BAILOUT, critical, "above"),
        when(Regime.LIQUIDATION, liquidation, "below"),
    )
    return [critical, threshold, liquidation, *verdicts]


def _unlike(name: str, taken: Collection[str]) -> str:
    """Add underscores to a name until it is none of some case-folded others."""
    return _unlike(f"{name}_", taken) if name.casefold() in taken else name


def _labels_apart(labels: Mapping[str, Any], taken: set[str]) -> dict[str, Any]:
    """Rename the labels that have the name of one of the table's own columns."""
    every = taken | {name.casefold() for name in labels}
    return {_unlike(n, every) if n.casefold() in taken else n: cells for n, cells in labels.items()}
