"""The executor, which evaluates formulas on boxes of a grid, on one CPU or on GPUs.

It runs each kernel once for the axes of that kernel's own arguments, so a root is not solved again
for each value of a parameter that it ignores. Rows, factors and summaries all come from
`Executor.evaluate`, and differ only in the boxes that they ask for and in what they do with the
arrays. Boxes follow from the plan and the kind of device alone, so a resume or a shard has the bits
of one run.

One CPU takes a box to a core: the kernels are the programs that `solve` runs, and the arithmetic
around them is NumPy, which needs no compiling and sorts much faster than XLA does there. GPUs take
a box each. They get only the values along its sides, and build every kernel's arguments themselves.
"""

import functools
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from lzjax._base.errors import InputError
from lzjax._base.forks import refuse_if_forked
from lzjax._base.resources import usable_cores
from lzjax._base.sizes import SIZES
from lzjax._jax.compile_cache import GPU_OPTIONS, cached_executable
from lzjax._jax.devices import is_one_cpu, local_devices, own_settings, why_no_gpu
from lzjax._jax.fusion import tracing_for
from lzjax._jax.kernel import Build
from lzjax._quantities.formula import (
    Call,
    Formula,
    Output,
    Parameter,
    evaluate,
    is_costly,
    memory_of,
    nodes_in,
    plan_calls,
)
from lzjax._quantities.kernels import evaluate_with, program_of
from lzjax._sweep.grid import Box, Columns, Shape
from lzjax._sweep.neighbours import Neighbours

Devices = tuple[Any, ...]

_NO_GPU = """device = "gpu", but JAX finds no GPU on this machine.
With an NVIDIA GPU, on Linux or in WSL2, install one of JAX's CUDA builds:
  pip install 'jax[cuda12]'    or    pip install 'jax[cuda13]'
The second needs a driver for CUDA 13, and a compute capability of 7.5 or more, which a V100 lacks.
To compute on the CPU instead, use --device cpu."""

# A sweep takes a quarter of a GPU's memory at most, with four calls in flight. One point of a root
# has 288 temporary bytes and 64 of arguments and results, and earlier blocks may not yet be freed.
_BYTES_A_ROOT = 352 * 8 * 4
# One point of a box has a kernel with slopes, its arguments and every result.
_BYTES_A_POINT = 1024 * 4 * 4
_SMALLEST_PROGRAM = 1 << 10

# Neighbours take larger blocks, since each needs a second call for the roots that it missed.
_NEIGHBOUR_BLOCKS = 8


def pick_devices(device: str = "auto") -> Devices:
    """Return all local devices of the kind asked for. Only "auto" settles for the CPU."""
    refuse_if_forked()
    try:
        return local_devices("cpu" if device == "cpu" else "gpu")
    except RuntimeError as error:
        if device == "auto":
            return pick_devices("cpu")
        if device == "cpu":
            message = f'device = "cpu", but JAX cannot use the CPU.\n(JAX says: {error})'
        else:
            message = f"{_NO_GPU}\n({why_no_gpu() or f'JAX says: {error}'})"
        raise InputError(message) from None


def sweep_devices(device: str) -> Devices:
    """Return the devices for a sweep. They run the same programs, and so must be of one model."""
    devices = pick_devices(device)
    if len({each.device_kind for each in devices}) > 1:
        models = ", ".join(each.device_kind for each in devices)
        raise InputError(
            f"a sweep needs GPUs of one model, and this machine has: {models}.\nChoose some by "
            "their numbers in `nvidia-smi -L`, as in\n"
            "  export CUDA_DEVICE_ORDER=PCI_BUS_ID CUDA_VISIBLE_DEVICES=0\n"
            "To use each model, give it a process of its own, with --shard."
        )
    return devices


def device_notes(device: str, devices: Sequence[Any]) -> list[str]:
    """Return a line that says why "auto" took the CPU, if there might have been a GPU."""
    reason = device == "auto" and devices[0].platform == "cpu" and why_no_gpu()
    return [f"No GPU is used, since {reason}."] if reason else []


def describe_devices(devices: Sequence[Any]) -> str:
    """Name some devices, as in "cpu", "cpu (4 devices)" or "gpu (2 x NVIDIA H100)"."""
    if devices[0].platform == "cpu":
        return "cpu" if len(devices) == 1 else f"cpu ({len(devices)} devices)"
    return f"{devices[0].platform} ({len(devices)} x {devices[0].device_kind})"


class Reduction(Protocol):
    """A hashable function that turns the arrays of a box into a few numbers, where they are."""

    def __call__(self, xp: ModuleType, arrays: Columns, inside: Sequence[Any]) -> Any:
        """Reduce with NumPy or `jax.numpy`. `inside` has a mask for each side: false is padding."""


class Work(NamedTuple):
    """What an executor is to do with each box."""

    formulas: Mapping[str, Formula]
    shape: Shape
    """The shape of the largest box. A GPU pads every box to it, and so what it returns."""
    reduction: Reduction | None = None
    """Without one, the formulas are the outputs of one kernel, and a GPU returns them flat."""
    neighbours: Mapping[Call, Neighbours | None] = {}
    """The roots that a CPU solves in groups."""


class Executor(ABC):
    """Evaluates formulas on boxes. Any thread may call it, and only `threads` calls run at once."""

    def __init__(self, devices: Devices, dtype: str, threads: int) -> None:
        self.devices, self.dtype, self.threads = devices, dtype, threads
        self._pool = ThreadPoolExecutor(threads, "lzjax-executor")

    def evaluate(self, work: Work, boxes: Sequence[Box]) -> list[Any]:
        """Return, for each box, the formulas as arrays that broadcast over it, or their reduction.

        There is at most one box for each device. An axis may hold a kernel's output among its
        values, and that kernel is then not run.
        """
        return self._pool.submit(self._evaluate, work, boxes).result()

    @abstractmethod
    def _evaluate(self, work: Work, boxes: Sequence[Box]) -> list[Any]: ...

    @abstractmethod
    def block_size(self, call: Call, points: int, neighbours: bool) -> int:
        """Return how many of the points of one kernel each device should take at a time."""

    @abstractmethod
    def box_limits(self) -> tuple[int, int]:
        """Return the most points that a box may have for any one kernel, and in all."""

    def close(self) -> None:
        """Drop the calls that have not begun."""
        self._pool.shutdown(wait=False, cancel_futures=True)


def executor_on(devices: Devices, dtype: str, points: int) -> Executor:
    """Return the executor for a sweep of so many points in all."""
    if is_one_cpu(devices):
        return CpuExecutor(devices, dtype, points)
    return GpuExecutor(devices, dtype)


class CpuExecutor(Executor):
    """Runs each box on a core of its own, with compiled kernels and NumPy around them."""

    def __init__(self, devices: Devices, dtype: str, points: int) -> None:
        super().__init__(devices, dtype, usable_cores())
        self._points = points  # It decides the build, which must be the same for every box.

    def block_size(self, call: Call, points: int, neighbours: bool) -> int:
        if is_costly(call):
            return SIZES.tile
        return SIZES.cpu_box // 2 * (_NEIGHBOUR_BLOCKS if neighbours else 1)

    def box_limits(self) -> tuple[int, int]:
        # A kernel's arrays stay near the core. Only a box whose points share their roots is larger.
        return SIZES.cpu_box, 8 * SIZES.cpu_box

    def _evaluate(self, work: Work, boxes: Sequence[Box]) -> list[Any]:
        def kernel(call: Call) -> Callable[..., Any]:
            alone = functools.partial(program_of(call), self._points)
            groups = work.neighbours.get(call)
            return functools.partial(groups.solve, self.devices[0], alone) if groups else alone

        (box,) = boxes
        with jax.default_device(self.devices[0]), np.errstate(all="ignore"):
            arrays = evaluate_with(kernel, work.formulas, box.parameters(self.dtype), self.dtype)
            inside = [np.ones(length, bool) for length in box.shape]
            return [work.reduction(np, arrays, inside) if work.reduction else arrays]


class GpuExecutor(Executor):
    """Runs a chain of programs on all devices at once, with one box on each.

    Each kernel is a program of its own, on a flat array whose length is a power of two, so that all
    sweeps share it. A small program before it builds its arguments, and a last one finishes a
    summary. Several CPU devices stand in for GPUs.
    """

    def __init__(self, devices: Devices, dtype: str) -> None:
        # While one call computes, others are in Python or in a copy to the host.
        super().__init__(devices, dtype, threads=4)
        self._compiling = threading.Lock()

    def block_size(self, call: Call, points: int, neighbours: bool) -> int:
        if self.devices[0].platform == "cpu":
            return SIZES.cpu_box // 2
        wanted = Build.for_points(self.devices[0], points // len(self.devices)).size
        return min(self._points_in_memory(_BYTES_A_ROOT * memory_of(call)), wanted)

    def box_limits(self) -> tuple[int, int]:
        most = min(self._points_in_memory(_BYTES_A_POINT), SIZES.gpu_box)
        return most, 2 * most

    def _points_in_memory(self, bytes_a_point: int) -> int:
        # The limit and not the free memory, so that one machine always takes the same boxes.
        limit = min((d.memory_stats() or {}).get("bytes_limit", 1 << 31) for d in self.devices)
        return 1 << (max(limit // bytes_a_point, 1).bit_length() - 1)

    def _evaluate(self, work: Work, boxes: Sequence[Box]) -> list[Any]:
        spare = [boxes[-1]] * (len(self.devices) - len(boxes))
        inputs = [self._inputs(box, work.shape) for box in (*boxes, *spare)]
        with own_settings(self.dtype == "float64"):
            stacked = jax.tree.map(lambda *each: np.stack(each), *inputs)
            found = self.receive(self._chain(work, stacked))
        return [jax.tree.map(lambda array, i=i: array[i], found) for i in range(len(boxes))]

    def _inputs(self, box: Box, shape: Shape) -> tuple[Columns, list[np.ndarray]]:
        """Return the values along a box's sides, padded with the last, and which are no padding."""
        steps = dict(zip(box.axes, map(np.arange, shape), strict=True))
        sides = {axis: box.positions(axis).take(step, mode="clip") for axis, step in steps.items()}
        inside = [step < len(box.sides[axis]) for axis, step in steps.items()]
        return Box(sides).parameters(self.dtype), inside

    def _chain(self, work: Work, inputs: Any) -> Any:
        """Launch every program. All arrays have a first dimension of devices, and stay on them."""
        arrays, inside = self.send((inputs[0], inputs[1] if work.reduction else []))
        shapes = {name: array.shape[1:] for name, array in arrays.items()}

        def stage(formulas: Any, finish: Any) -> _FormulaStage:
            return _FormulaStage(tuple(formulas), tuple(shapes.items()), self.dtype, finish)

        for call, outputs in plan_calls(tuple(work.formulas.values()), frozenset(arrays)):
            shape = np.broadcast_shapes(*(shapes[n] for n in _leaves(call) & shapes.keys()))
            # All blocks of rows take one size, or each small grid would compile its own kernels.
            points = math.prod(shape if work.reduction else work.shape)
            size = max(1 << (points - 1).bit_length(), _SMALLEST_PROGRAM)
            arguments = self.launch(stage(call.arguments, _Flatten(shape, size)), (arrays, inside))
            program = program_of(call)
            found = self.launch(_KernelStage(program.name, program.kernel), arguments)
            for output in sorted(outputs, key=lambda output: output.name):
                arrays[output.name], shapes[output.name] = found[output.field], shape
        if work.reduction is None:
            return evaluate(work.formulas, arrays, self.dtype)
        return self.launch(stage(work.formulas.items(), work.reduction), (arrays, inside))

    def send(self, arrays: Any) -> Any:
        return jax.device_put(arrays, self.sharding)

    def receive(self, arrays: Any) -> Any:
        return jax.device_get(arrays)

    def launch(self, stage: Callable[[Any], Any], arrays: Any) -> Any:
        """Run a function on each device's own arrays. It returns before the devices are done."""
        leaves, tree = jax.tree.flatten(arrays)
        types = tuple(
            jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=self.sharding) for a in leaves
        )
        with self._compiling:  # The other threads wait, or each would compile its own copy.
            program = _compiled(stage, self.sharding, tree, types)
        return program(arrays)

    @functools.cached_property
    def sharding(self) -> NamedSharding:
        return NamedSharding(Mesh(np.array(self.devices), ("devices",)), PartitionSpec("devices"))


def on_each_device(stage: Callable[[Any], Any], sharding: NamedSharding) -> Callable[[Any], Any]:
    """Map a function over the first dimension of its arrays, which is that of the devices."""
    mesh, spec = sharding.mesh, sharding.spec

    def on_one(own: Any) -> Any:
        with tracing_for(mesh.devices[0].platform):
            result = stage(jax.tree.map(lambda array: array[0], own))
        return jax.tree.map(lambda array: array[None], result)

    # Under shard_map each device ends its own loops. Plain jit would make them all agree.
    on_all = jax.shard_map(on_one, mesh=mesh, in_specs=spec, out_specs=spec, check_vma=False)
    return lambda arrays: jax.lax.with_sharding_constraint(on_all(arrays), sharding)


@functools.lru_cache(maxsize=512)
def _compiled(stage: Any, sharding: NamedSharding, tree: Any, types: tuple) -> jax.stages.Compiled:
    function, argument = on_each_device(stage, sharding), jax.tree.unflatten(tree, types)
    details: Any = tree, tuple((leaf.shape, leaf.dtype.name) for leaf in types)
    if isinstance(stage, _KernelStage):
        name = f"{stage.name}-spread"
    else:  # Formulas are quick to trace, and their program's text tells them apart.
        lowered = jax.jit(function).lower(argument)
        name, details = "formulas-spread", (details, lowered.out_tree, lowered.as_text())
    devices = tuple(sharding.mesh.devices)
    options = {} if devices[0].platform == "cpu" else GPU_OPTIONS
    return cached_executable(name, details, devices, lambda: (function, (argument,)), options, {})


def _leaves(call: Call) -> set[str]:
    """Name the parameters and the earlier outputs that a kernel's arguments are made from."""
    formulas = [formula for _, formula in call.arguments]
    leaves: list[Parameter | Output] = [*nodes_in(formulas, Parameter), *nodes_in(formulas, Output)]
    return {leaf.name for leaf in leaves}


@dataclass(frozen=True)
class _FormulaStage:
    """A program that evaluates formulas on one box, and hands the arrays to `finish`."""

    formulas: tuple[tuple[str, Formula], ...]
    shapes: tuple[tuple[str, Shape], ...]
    """The shape of each array over the box. A kernel's outputs come flat and padded."""
    dtype: str
    finish: Reduction

    def __call__(self, given: tuple[Columns, list[Any]]) -> Any:
        arrays, inside = given
        known = {n: arrays[n].ravel()[: math.prod(s)].reshape(s) for n, s in self.shapes}
        return self.finish(jnp, evaluate(dict(self.formulas), known, self.dtype, jnp), inside)


@dataclass(frozen=True)
class _Flatten:
    """Makes a kernel's arguments flat arrays of one size, by repeating the last point."""

    shape: Shape
    size: int

    def __call__(self, xp: ModuleType, arrays: Columns, inside: Sequence[Any]) -> Columns:
        padding = 0, self.size - math.prod(self.shape)
        flat = {name: xp.broadcast_to(array, self.shape).ravel() for name, array in arrays.items()}
        return {name: xp.pad(array, padding, "edge") for name, array in flat.items()}


@dataclass(frozen=True)
class _KernelStage:
    """A kernel as a program, which the compile cache keeps under its name."""

    name: str
    kernel: Callable[..., Any]

    def __call__(self, arguments: Columns) -> Any:
        return self.kernel(**arguments)
