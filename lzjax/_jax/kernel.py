"""Running a kernel on arrays of any shape: concrete, traced, or being differentiated.

A kernel is an elementwise function of named arrays of one shape and dtype. `Elementwise` runs it:

- Concrete arrays are cut into blocks of a fixed size, so a new shape compiles no kernel. On a CPU
  each core takes a block, and goes through it in tiles that stay in its cache.
- Traced arrays, and those split among devices, make it one primitive of the user's program.
- A derivative is one more kernel, of partial derivatives, which runs in either of those ways.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Generic, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from numpy.typing import NDArray

from lzjax._base.resources import map_threads, usable_cores
from lzjax._base.sizes import SIZES
from lzjax._jax.arrays import (
    Tree,
    array_module,
    as_jax,
    broadcast_types,
    is_split,
    is_traced,
    points_in,
    shape_of,
)
from lzjax._jax.autodiff import is_float, scale_tangent, value_and_partials
from lzjax._jax.compile_cache import (
    CPU_OPTIONS,
    GPU_OPTIONS,
    QUICK_OPTIONS,
    Options,
    cached_executable,
)
from lzjax._jax.devices import default_device, is_host, own_settings, x64_is_on
from lzjax._jax.fusion import fusion_barrier, tracing_for
from lzjax._jax.primitive import as_primitive

Kernel = Callable[..., Any]

_QUICK_BLOCK = 8
# A GPU has the threads for tens of thousands of points at once, so it gets no smaller block.
_GPU_BLOCKS = 1 << 16, 1 << 20
# While one block is solved, others are on their way to the GPU or back.
_GPU_THREADS = 8

_log = logging.getLogger("lzjax.kernels")


class Build(NamedTuple):
    """One of the few forms in which a kernel is compiled: for a device, and a size of block."""

    device: Any
    size: int

    @classmethod
    def for_points(cls, device: Any, points: int, among: int = 0) -> "Build":
        """Choose the build for some points, which may be a part of a request for `among`."""
        if device.platform == "cpu":
            few = max(points, among) <= SIZES.few_points
            return cls(device, _QUICK_BLOCK if few else SIZES.block)
        small, large = _GPU_BLOCKS
        return cls(device, small if points < large else large)

    @property
    def tile(self) -> int | None:
        """The points of a tile. A GPU has no tiles, and nor does the build for a few points."""
        tiled = self.device.platform == "cpu" and self.size > _QUICK_BLOCK
        return math.gcd(self.size, SIZES.tile) if tiled else None

    @property
    def options(self) -> Options:
        if self.device.platform != "cpu":
            return GPU_OPTIONS
        return CPU_OPTIONS if self.tile else QUICK_OPTIONS

    def source(self, kernel: Kernel, names: Sequence[str], dtype: str) -> tuple[Callable, tuple]:
        """Return the function to compile, and the types of its two arguments.

        Those are the number of points in use, and one array with a row for each name, since each
        transfer to a device has a fixed cost. They name no device, which would commit the results.
        """

        def function(count: Array, rows: Array) -> Any:
            arrays = dict(zip(names, rows, strict=True))
            with tracing_for(self.device.platform):
                if self.tile:
                    return _map_tiles(kernel, self.tile, count, arrays)
                return fusion_barrier(kernel, **arrays)

        rows = jax.ShapeDtypeStruct((len(names), self.size), dtype)
        return function, (jax.ShapeDtypeStruct((), np.int32), rows)


class Elementwise(Generic[Tree]):
    """A kernel as a function of any arrays that broadcast, with `jit`, `vmap` and `grad`.

    Concrete arrays come back as NumPy arrays, unless they are split among devices, or are large and
    lie on a GPU. The compiled programs leave memory when this object does.

    Args:
        name: What its programs are cached under. No two kernels may share one.
        costly: Whether a point takes so long that the cores should share tiles, and not blocks.
    """

    def __init__(self, name: str, kernel: Callable[..., Tree], costly: bool = False) -> None:
        self.name, self.kernel, self.costly = name, kernel, costly
        self.programs: dict[tuple, tuple[Callable, Build]] = {}
        """What `program` has returned so far, by its arguments."""
        self._loaded: dict[Any, Any] = {}
        self._partials: dict[tuple[str, ...], Elementwise[Any]] = {}
        # The rule is outside `jit`, so that a plain `grad` runs cached programs too.
        self._differentiable = jax.custom_jvp(self._primal)
        self._differentiable.defjvp(self._jvp, symbolic_zeros=True)
        on_one_device = partial(_in_users_program, kernel)
        self._primitive = jax.jit(partial(as_primitive, name, on_one_device, self._differentiable))

    def __call__(self, among: int = 0, /, **arrays: Any) -> Tree:
        """Run the kernel. A part of a request for `among` points takes the build of the whole."""
        if is_traced(arrays) or is_split(arrays):
            return self._differentiable(arrays)
        return self._concrete(arrays, among)

    def _concrete(self, arrays: Mapping[str, Any], among: int = 0) -> Tree:
        own = [a for a in arrays.values() if isinstance(a, Array)]
        placed = (device for a in own if a.committed for device in a.devices())
        device, points = next(placed, None) or default_device(), points_in(arrays.values())
        if is_host(device) or not own or points <= SIZES.block:
            arrays = {name: np.asarray(array) for name, array in arrays.items()}
        return self.run(Build.for_points(device, points, among), arrays)

    def run(self, build: Build, arrays: Mapping[str, Any], label: str = "") -> Tree:
        """Run one build. No point's bits depend on the others, or on their number.

        NumPy arrays give NumPy arrays. If any array is JAX's, all the work stays on the device.
        The log names the run by any `label`.
        """
        if _log.isEnabledFor(logging.DEBUG):
            _log.debug("%s runs on %d points", label or self.name, points_in(arrays.values()))
        names = tuple(sorted(arrays))
        program, build = self.program(build, names, arrays[names[0]].dtype.name)
        given = [arrays[name] for name in names]
        if array_module(given) is not np:
            return _map_blocks_on_device(program, build, given)
        if build.device.platform == "cpu":
            threads = usable_cores() if build.tile else 1
        else:
            threads = 1 if self.costly else min(usable_cores(), _GPU_THREADS)
        return _map_blocks(program, build, given, threads)

    def program(self, build: Build, names: tuple[str, ...], dtype: str) -> tuple[Callable, Build]:
        """Return the program for these sorted names, and its build. A costly block is one tile."""
        if (wanted := (build, names, dtype)) not in self.programs:
            if self.costly and build.tile:
                build = build._replace(size=SIZES.tile)
            details = names, dtype, build.size, build.tile
            source = partial(build.source, self.kernel, names, dtype)
            found = cached_executable(
                self.name, details, (build.device,), source, build.options, self._loaded
            )
            self.programs[wanted] = found, build
        return self.programs[wanted]

    def _primal(self, arrays: dict[str, Any]) -> Tree:
        on_a_mesh = (isinstance(a, Array) and len(a.devices()) > 1 for a in arrays.values())
        if is_traced(arrays) or any(on_a_mesh):
            return self._primitive(arrays)
        with own_settings(x64_is_on()):
            return as_jax(self._concrete(arrays))

    def _jvp(self, primals: Any, tangents: Any) -> tuple[Tree, Tree]:
        """Sum the partial derivatives in the inputs that move, each found in forward mode.

        Reverse mode then stores one array an input, and not every step of a quadrature. It also
        spares XLA the transposed formulas, some of which it takes over ten minutes to compile.
        """
        moves = {n: move for n, move in tangents[0].items() if not isinstance(move, SymbolicZero)}
        if (moving := tuple(moves)) not in self._partials:
            kernel = partial(value_and_partials, self.kernel, moving)
            name = f"{self.name}-by-{'+'.join(moving)}"
            self._partials[moving] = Elementwise(name, kernel, self.costly)
        result, partials = self._partials[moving]._differentiable(*primals)

        def tangent_of(leaf: Array, *slopes: Array) -> Any:
            if not is_float(leaf):
                return SymbolicZero(jax.typeof(leaf).to_tangent_aval())
            steps = (broadcast_types([leaf, move])[1] for move in moves.values())
            return sum(map(scale_tangent, slopes, steps))

        return result, jax.tree.map(tangent_of, result, *partials)


def _map_blocks(program: Callable, build: Build, arrays: Sequence[NDArray], threads: int) -> Any:
    """Feed NumPy arrays that broadcast to a build's program, on at most so many threads."""
    shape, dtype, block = shape_of(arrays), arrays[0].dtype, build.size
    size = math.prod(shape)
    flats = [(a if a.size in (1, size) else np.broadcast_to(a, shape)).reshape(-1) for a in arrays]
    outputs: dict[Any, list[NDArray]] = {}  # The block that ends first allocates them for all.

    def run(start: int) -> None:
        count = min(size - start, block)
        parts = [flat if len(flat) == 1 else flat[start : start + count] for flat in flats]
        on_host = build.device.platform == "cpu" or count < block
        with own_settings(dtype == np.float64, None if on_host else build.device):
            # If the device stacks the rows, a constant travels once.
            rows = (
                _rows_on_host(parts, count, block) if on_host else _rows_on_device(parts, 0, block)
            )
            leaves, tree = jax.tree.flatten(program(np.int32(count), rows))
            if tree not in outputs:
                outputs.setdefault(tree, [np.empty(size, leaf.dtype) for leaf in leaves])
            for output, leaf in zip(outputs[tree], leaves, strict=True):
                output[start : start + count] = np.asarray(leaf)[:count]

    starts = range(0, max(size, 1), block)
    list(map_threads(run, starts, threads) if min(threads, len(starts)) > 1 else map(run, starts))
    ((tree, leaves),) = outputs.items()
    return jax.tree.unflatten(tree, [leaf.reshape(shape) for leaf in leaves])


def _map_blocks_on_device(program: Callable, build: Build, arrays: Sequence[Any]) -> Any:
    """Feed arrays that broadcast to a build's program, with no copy to the host and no wait."""
    shape, block = shape_of(arrays), build.size
    size, found = math.prod(shape), []
    with own_settings(arrays[0].dtype == np.float64, build.device):
        arrays = jax.device_put(arrays, build.device)
        for start in range(0, size, block):
            with jax.enable_x64(True):  # An index may need the bits.
                rows = _rows_on_device(arrays, start, block)
            found.append(program(np.int32(min(size - start, block)), rows))
        return _join_blocks(found, shape)


# The rest of a block is NaN, since kernels spend least on a point that is not valid.


def _rows_on_host(parts: Sequence[NDArray], count: int, block: int) -> NDArray:
    """Stack a block's points in an array that XLA can read in place: it is aligned to 64 bytes."""
    buffer = np.empty(len(parts) * block * parts[0].itemsize + 64, np.uint8)
    rows: NDArray = np.ndarray(
        (len(parts), block), parts[0].dtype, buffer, -buffer.ctypes.data % 64
    )
    for row, part in zip(rows, parts, strict=True):
        row[:count] = part
    rows[:, count:] = np.nan
    return rows


@partial(jax.jit, static_argnums=2)
def _rows_on_device(arrays: Sequence[Array], start: int, block: int) -> Array:
    """Stack the block of points from `start` on. XLA never stores the broadcast arrays."""
    points = start + jnp.arange(block)
    flats = (array.ravel() for array in jnp.broadcast_arrays(*arrays))
    return jnp.stack([flat.at[points].get(mode="fill", fill_value=np.nan) for flat in flats])


@partial(jax.jit, static_argnums=1)
def _join_blocks(blocks: Sequence[Tree], shape: tuple[int, ...]) -> Tree:
    size = math.prod(shape)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts)[:size].reshape(shape), *blocks)


def _map_tiles(kernel: Kernel, tile: int, count: Array, arrays: dict[str, Array]) -> Any:
    """Run a kernel on the first `count` points, rounded up to whole tiles. The rest stay 0.

    A tile stays in the core's cache, and a slow point holds up only its own tile.
    """
    solve = jax.jit(lambda tiles: kernel(**tiles))  # Traced once, for the shapes and for the loop.

    def skip(tiles: dict[str, Array]) -> Any:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(solve, tiles))

    def run(numbered: tuple[Array, dict[str, Array]]) -> Any:
        # The branch also keeps XLA from fusing the kernel into the loop, which runs scalar code.
        number, tiles = numbered
        return lax.cond(number * tile < count, solve, skip, tiles)

    tiles = jax.tree.map(lambda array: array.reshape(-1, tile), arrays)
    numbers = jnp.arange(len(jax.tree.leaves(tiles)[0]), dtype=count.dtype)
    return jax.tree.map(jnp.ravel, lax.map(run, (numbers, tiles)))


def _in_users_program(kernel: Kernel, arrays: dict[str, Array]) -> Any:
    """Trace a kernel on one device's arrays of one shape. On a CPU, many points go in tiles."""
    first = next(iter(arrays.values()))
    shape, size = first.shape, first.size
    if size < 2 * SIZES.traced_tile:
        return kernel(**arrays)
    tile = math.ceil(size / math.ceil(size / SIZES.traced_tile))  # Equal tiles need least padding.

    def whole(arrays: dict[str, Array]) -> Any:
        with tracing_for("gpu"):
            return kernel(**arrays)

    def tiled(arrays: dict[str, Array]) -> Any:
        padded = {n: jnp.pad(a.ravel(), (0, -size % tile), "edge") for n, a in arrays.items()}
        with tracing_for("cpu"):
            found = _map_tiles(kernel, tile, jnp.asarray(size, int), padded)
        return jax.tree.map(lambda leaf: leaf[:size].reshape(shape), found)

    return lax.platform_dependent(arrays, cpu=tiled, default=whole)
