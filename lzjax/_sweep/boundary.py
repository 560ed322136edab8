"""The table of `lzjax boundary`: where a parameter meets a condition, at each point of a grid.

By default the parameter is S, and the table has the two at which the regime changes. With an
`InverseQuestion` it has the answer of `solve_for`. The grid is a config's, without the axes that
the answer does not depend on. JAX is imported only to solve, so that the command can first read the
config and choose its device.
"""

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from lzjax._base.errors import InputError
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import AXIS_NAMES, OPTIONAL
from lzjax._base.sizes import SIZES
from lzjax._model.codes import Regime
from lzjax._quantities.catalogue import named
from lzjax._quantities.inverse import InverseQuestion, read_levels
from lzjax._sweep.config import load_spec, missing_parameter
from lzjax._sweep.contents import CODE_TYPE, SweepSpec
from lzjax._sweep.grid import Axis, Grid, ranges
from lzjax._sweep.rows import make_batches

if TYPE_CHECKING:
    import pandas as pd


def boundary_table(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    device: str | None = None,
    solve_for: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> "pd.DataFrame":
    """Tabulate the S at which the regime changes, for each K and each value of the other axes.

    Args:
        config: A TOML file, or a dict of the same shape. Its S may be left out.
        device: "auto", "cpu" or "gpu", in place of the config's `compute.device`.
        solve_for: A parameter to solve for in place of S, as `lzjax.solve_for` does.
        where: With `solve_for`, one quantity and its levels, as in `{"value_share": 0.99}`.

    Returns:
        A row for each point, with its labels and parameters. Then come `critical_S`, the
        `threshold` there, `liquidation_S`, `bailout_when` and `liquidation_when`. The last two are
        "above" and "below". Where that S is NaN they are "always" or "never", or "undefined" if the
        point failed. With `solve_for`, the columns after the parameters are the level, the answer,
        `side` and `status`.
    """
    overrides = [f"device={device}"] if device else []
    table = BoundaryTable(read_boundary_config(config, overrides, solve_for, where))
    return pa.Table.from_batches(table.batches(), table.schema).to_pandas()


class BoundaryConfig(NamedTuple):
    """A config, read as the grid of a boundary."""

    spec: SweepSpec
    axes: Sequence[Axis]
    """The parameters that the answer depends on, and last any levels, under the quantity's name."""
    question: InverseQuestion | None
    """What to solve for, unless it is the S of each change of regime."""


def read_boundary_config(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str],
    unknown: str | None,
    where: Mapping[str, Any] | None,
    drawn: bool = False,
) -> BoundaryConfig:
    """Read a config, which may lack whatever the answer does not need.

    The regimes need no S, and if they are `drawn`, the figure can choose its own range of K too.
    """
    if unknown is None and where is None:
        unused = ["S", *OPTIONAL, *["K"] * drawn]
        spec = load_spec(config, overrides, optional=unused)
        return BoundaryConfig(spec, _axes_with(spec, INPUTS.keys() - unused), None)
    levels = read_levels(where)
    if unknown is None or len(levels) != 1:
        raise InputError(
            "a curve needs one parameter to solve for and one quantity with its level, as in "
            "--for K --where value_share=0.99, or solve_for='K', where={'value_share': 0.99}"
        )
    quantity, values = levels[0]
    question = InverseQuestion.of(unknown, quantity.name)
    spec = load_spec(
        config, overrides, optional=INPUTS.keys() - quantity.parameters | {question.unknown}
    )
    extras = spec.contents.extras | question.quantity.optimum.variant.extras
    question = replace(question, quantity=named(quantity.name, extras))
    needed = question.quantity.parameters - {question.unknown}
    for name in (name for name in INPUTS if name in needed - spec.contents.given):
        raise InputError(missing_parameter(name, f"{quantity.name} needs it"))
    level_axis = Axis(quantity.name, {quantity.name: np.array(values)})
    return BoundaryConfig(spec, [*_axes_with(spec, needed), level_axis], question)


def _axes_with(spec: SweepSpec, parameters: Collection[str]) -> list[Axis]:
    """Narrow a config's axes to some parameters, with σ² wherever σ is."""
    return [
        replace(axis, values=values)
        for axis in spec.axes
        if (values := {n: v for n, v in axis.values.items() if n.removesuffix("2") in parameters})
    ]


class BoundaryTable:
    """The schema and the rows of a boundary, which are solved a batch at a time."""

    def __init__(self, config: BoundaryConfig) -> None:
        from lzjax._sweep.execute import device_notes, pick_devices

        spec, axes, self._question = config
        self._dtype, self._device = spec.dtype, pick_devices(spec.device)[0]
        self.notes = device_notes(spec.device, [self._device])
        number = pa.from_numpy_dtype(np.dtype(spec.dtype))
        given = [name for axis in axes for name in axis.values]
        if self._question:
            self._results = {self._question.unknown: number, "side": pa.int8(), "status": CODE_TYPE}
            taken = {name.casefold() for name in (given[-1], *self._results)}
            axes = [replace(axis, labels=_labels_apart(axis.labels, taken)) for axis in axes]
        else:
            # A label named bailout_when or liquidation_when keeps its name, and the result yields.
            labels = {label.casefold() for axis in axes for label in axis.labels}
            self._results = dict.fromkeys(("critical_S", "threshold", "liquidation_S"), number)
            self._results |= {
                _unlike(f"{r}_when", labels): CODE_TYPE for r in ("bailout", "liquidation")
            }
        self.grid = Grid(tuple(axes))
        self._given = [name for name in dict.fromkeys([*AXIS_NAMES, *given]) if name in given]
        self.schema = pa.schema(
            [(name, label.type) for axis in axes for name, label in axis.labels.items()]
            + [(name, pa.float64()) for name in self._given]
            + list(self._results.items())
        )

    def batches(self) -> Iterator[pa.RecordBatch]:
        """Yield the rows."""
        spans = ranges(0, self.grid.rows, SIZES.group_rows)
        return make_batches(self.schema, self.grid, ((*span, self._solve(*span)) for span in spans))

    def _solve(self, start: int, stop: int) -> dict[str, Any]:
        import jax

        from lzjax._api.solve_for import solve_for

        point: Any = self.grid.columns({*self._given} - {"sigma2"}, start, stop)
        with jax.default_device(self._device):
            if self._question:
                found = solve_for(self._question.unknown, **point, dtype=self._dtype)
                columns = [np.asarray(column) for column in (found.value, found.side, found.status)]
            else:
                columns = _regime_changes(point, self._dtype)
        return dict(zip(self._results, columns, strict=True))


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
