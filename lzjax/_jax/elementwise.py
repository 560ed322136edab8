"""An elementwise kernel as a function of arrays: concrete, traced or being differentiated."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero
from numpy.typing import NDArray

from lzjax._base.cores import usable_cores
from lzjax._jax.backends import default_device
from lzjax._jax.blocks import in_blocks, points_in
from lzjax._jax.builds import BLOCK, TILE, Build
from lzjax._jax.derivatives import is_float, times, with_partials
from lzjax._jax.layouts import in_a_trace
from lzjax._jax.operation import as_one_operation
from lzjax._jax.precision import as_jax, is_traced
from lzjax._jax.programs import kept_program
from lzjax._jax.settings import own_settings
from lzjax._jax.shards import alike, is_split

Result = TypeVar("Result")

_log = logging.getLogger("lzjax.kernels")


def array_module(*results: Any) -> ModuleType:
    """NumPy if these results are all on the host, where it needs no compilation."""
    return (
        np
        if all(isinstance(leaf, np.ndarray | np.generic) for leaf in jax.tree.leaves(results))
        else jnp
    )


def broadcast_like(array: Any, model: Any) -> Any:
    """To the shape of `model`, and split among devices as that is."""
    if array.shape == model.shape:
        return array
    if isinstance(model, np.ndarray):
        return np.broadcast_to(array, model.shape)
    return jnp.broadcast_arrays(array, model)[0]


class Elementwise(Generic[Result]):
    """Calls `kernel`, a function of named arrays of one shape and dtype, on any that broadcast.

    Concrete arrays go through a kept program, and come back as NumPy arrays, unless they are
    split among devices. No two kernels may share a `name`. A `costly` one is shared among the cores
    by tiles, and not by blocks. The programs of a `passing` one leave memory when it does.
    """

    def __init__(
        self, name: str, kernel: Callable[..., Result], costly: bool = False, passing: bool = False
    ) -> None:
        self._loaded: dict[Any, Any] | None = {} if passing else None
        self.name, self.kernel, self.costly = name, kernel, costly
        self._partials: dict[tuple[str, ...], Elementwise[Any]] = {}
        # Outside `jit`, so that a plain `grad` hands concrete arrays to kept programs too.
        self._traced = jax.custom_jvp(self._primal)
        self._traced.defjvp(self._jvp, symbolic_zeros=True)
        laid_out = partial(in_a_trace, kernel)
        self._inline = jax.jit(partial(as_one_operation, name, laid_out, self._traced))

    def __call__(self, among: int = 0, /, **arrays: Any) -> Result:
        """As a part of a request for `among` points, it takes the build that they would."""
        if is_traced(arrays) or is_split(arrays):
            return self._traced(arrays)
        given = {name: np.asarray(array) for name, array in arrays.items()}
        points = points_in(given.values())
        return self.run(Build.for_points(default_device(), points, among), given)

    def run(self, build: Build, arrays: Mapping[str, NDArray]) -> Result:
        """With one build, no point's result depends on the others or on their number."""
        if _log.isEnabledFor(logging.DEBUG):
            _log.debug("%s runs on %d points", self.name, points_in(arrays.values()))
        names = tuple(sorted(arrays))
        dtype = arrays[names[0]].dtype.str
        shared = build.on_one_cpu and build.size == BLOCK
        if shared and self.costly:
            build = build._replace(size=TILE)
        source = partial(build.source, self.kernel, names, dtype)
        details = names, dtype, build.size
        program = kept_program(
            self.name, details, build.devices, source, build.options, self._loaded
        )
        threads = usable_cores() if shared else 1
        return in_blocks(program, build.size, [arrays[name] for name in names], threads)

    def _primal(self, arrays: dict[str, Any]) -> Result:
        if is_traced(arrays) or any(map(_is_sharded, arrays.values())):
            return self._inline(arrays)
        with own_settings(jax.config.read("jax_enable_x64")):
            return as_jax(self(**arrays))

    def _jvp(self, primals: Any, tangents: Any) -> tuple[Result, Result]:
        """By the partial derivatives in the inputs that move, each found in forward mode.

        Reverse mode then stores one array an input, and not every step of a quadrature. It also
        spares XLA the transposed formulas, some of which it takes over ten minutes to compile.
        """
        moves = {n: move for n, move in tangents[0].items() if not isinstance(move, SymbolicZero)}
        if (moving := tuple(moves)) not in self._partials:
            kernel = partial(with_partials, self.kernel, moving)
            name = f"{self.name}-by-{'+'.join(moving)}"
            self._partials[moving] = Elementwise(
                name, kernel, self.costly, self._loaded is not None
            )
        result, partials = self._partials[moving]._traced(*primals)

        def change(leaf: Array, *slopes: Array) -> Any:
            if not is_float(leaf):
                return SymbolicZero(jax.typeof(leaf).to_tangent_aval())
            steps = (alike([leaf, move])[1] for move in moves.values())
            return sum(times(slope, step) for slope, step in zip(slopes, steps, strict=True))

        return result, jax.tree.map(change, result, *partials)


def _is_sharded(array: Any) -> bool:
    return isinstance(array, Array) and len(array.sharding.device_set) > 1
