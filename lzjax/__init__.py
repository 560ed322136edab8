"""Optimal dividends with ruin or bailout: the Løkka–Zervos dichotomy in JAX."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lzjax._base import forks as _forks  # noqa: F401  It has to be there before any fork.
from lzjax._version import __version__ as __version__

if _TYPE_CHECKING:
    from lzjax import plot as plot
    from lzjax import special as special
    from lzjax._api.boundaries import critical_K as critical_K
    from lzjax._api.boundaries import critical_S as critical_S
    from lzjax._api.boundaries import liquidation_K as liquidation_K
    from lzjax._api.boundaries import liquidation_S as liquidation_S
    from lzjax._api.policy import Evaluation as Evaluation
    from lzjax._api.policy import Stationary as Stationary
    from lzjax._api.policy import evaluate as evaluate
    from lzjax._api.policy import ruin_probability as ruin_probability
    from lzjax._api.policy import stationary as stationary
    from lzjax._api.quantity import quantity as quantity
    from lzjax._api.simulate import Estimate as Estimate
    from lzjax._api.simulate import Paths as Paths
    from lzjax._api.simulate import Simulation as Simulation
    from lzjax._api.simulate import simulate as simulate
    from lzjax._api.solve import Solution as Solution
    from lzjax._api.solve import solve as solve
    from lzjax._api.solve_for import Crossing as Crossing
    from lzjax._api.solve_for import solve_for as solve_for
    from lzjax._fit.fit import Fit as Fit
    from lzjax._fit.fit import fit as fit
    from lzjax._model.codes import Regime as Regime
    from lzjax._model.codes import Status as Status
    from lzjax._sweep.boundary import boundary_table as boundary_table
    from lzjax._sweep.grid import Axis as Axis
    from lzjax._sweep.read import Sweep as Sweep
    from lzjax._sweep.read import open_sweep as open_sweep
    from lzjax._sweep.run import run_sweep as run_sweep
    from lzjax._sweep.status import SweepStatus as SweepStatus
    from lzjax._sweep.status import sweep_status as sweep_status

# Names load on first use, so that `lzjax --help` and `lzjax status` import no JAX.
_NAMES = {
    "_api.boundaries": "critical_K critical_S liquidation_K liquidation_S",
    "_api.policy": "Evaluation Stationary evaluate ruin_probability stationary",
    "_api.quantity": "quantity",
    "_api.simulate": "Estimate Paths Simulation simulate",
    "_api.solve": "Solution solve",
    "_api.solve_for": "Crossing solve_for",
    "_fit.fit": "Fit fit",
    "_model.codes": "Regime Status",
    "_sweep.boundary": "boundary_table",
    "_sweep.grid": "Axis",
    "_sweep.read": "Sweep open_sweep",
    "_sweep.run": "run_sweep",
    "_sweep.status": "SweepStatus sweep_status",
}
_HOMES = {name: home for home, names in _NAMES.items() for name in names.split()}
_MODULES = ("plot", "special")

__all__ = sorted([*_HOMES, *_MODULES])


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not _TYPE_CHECKING:  # Otherwise a type checker would accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _import_module(f"lzjax.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"lzjax.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'lzjax' has no attribute {name!r}")
