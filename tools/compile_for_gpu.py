"""Compile kernels for a card that need not be there, and print a line of JSON about each.

It needs jax-cuda13-pjrt at JAX's version, and nvidia-cuda-nvcc for `ptxas`.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import lzjax
from lzjax._api.solve import PLAIN_SOLVE
from lzjax._base.parameters import EXTRAS, FIRM, PARAMETERS, SHAPE
from lzjax._base.sizes import SIZES
from lzjax._jax.kernel import Build
from lzjax._quantities.catalogue import CATALOGUE, named, quantity_named
from lzjax._quantities.formula import Call, calls_in
from lzjax._quantities.kernels import program_of
from lzjax._sweep.execute import GpuExecutor, on_each_device

POINTS = 1 << 20
"""On each card."""
ROOTS = ["dividend_root", "bailout_root"]
SOLVES = ["solve", "plain_solve"]
_NAMES = [n for entry in CATALOGUE for n in (entry, f"d_{entry}_d_mu") if quantity_named(n)]


def _name_of(call: Call) -> str:
    """As in `slopes_of_bailout_root+concave+lumps`."""
    kinds = "+concave" * call.concave + "+lumps" * call.has_fixed_cost
    return "slopes_of_" * call.differentiated + call.kernel + kinds


KERNELS = {
    _name_of(call): call
    for extras in (EXTRAS, SHAPE, ["fixed_cost"], [])
    for call in calls_in(named(name, extras).formula for name in _NAMES)
}
_CHECKOUT = Path(__file__).parents[1]
_ARCHITECTURES = {"a100": "sm_80", "h100": "sm_90a"}


def lower(name: str, devices: Sequence[Any], dtype: Any) -> jax.stages.Lowered:
    """A kernel as a sweep runs it, a function inside a user's program, or a plain `solve`."""

    def solve(**given: Any) -> lzjax.Solution:
        return lzjax.solve(**given, dtype=dtype)

    def solve_for(**given: Any) -> lzjax.Crossing:
        return lzjax.solve_for("beta", **given, dtype=dtype)

    kernel: Callable[..., Any]
    if name == "solve_for":
        kernel, names = solve_for, [*FIRM, "b_c"]
    elif name in SOLVES:
        kernel, names = solve if name == "solve" else PLAIN_SOLVE._whole.kernel, list(PARAMETERS)
    else:
        kernel, names = program_of(KERNELS[name]).kernel, list(dict(KERNELS[name].arguments))
    with jax.enable_x64(dtype == "float64"):
        if len(devices) == 1:
            size = SIZES.block if devices[0].platform == "cpu" else POINTS
            function, arguments = Build(devices[0], size).source(kernel, names, dtype)
            sharding = jax.sharding.make_single_device_sharding(devices[0])
            return jax.jit(function, in_shardings=sharding).lower(*arguments)
        executor = _Lowering(tuple(devices), dtype)
        points = jax.ShapeDtypeStruct((len(devices), POINTS), dtype)
        executor.launch(lambda arguments: kernel(**arguments), dict.fromkeys(names, points))
        return executor.programs[0]


class _Lowering(GpuExecutor):
    """An executor that lowers each program and runs none, on GPUs that need not be there."""

    def __init__(self, devices: tuple, dtype: str) -> None:
        super().__init__(devices, dtype)
        self.programs: list[jax.stages.Lowered] = []

    def box_limits(self) -> tuple[int, int]:
        return SIZES.gpu_box, 2 * SIZES.gpu_box

    def send(self, arrays: Any) -> Any:
        return arrays

    def launch(self, stage: Callable[[Any], Any], arrays: Any) -> Any:
        types = jax.tree.map(
            lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=self.sharding), arrays
        )
        self.programs.append(jax.jit(on_each_device(stage, self.sharding)).lower(types))
        return self.programs[-1].out_info

    def receive(self, arrays: Any) -> Any:
        return jax.tree.map(lambda a: np.zeros(a.shape, a.dtype), arrays)


def lower_sweep(config: Any, devices: Sequence[Any], *overrides: str) -> list[jax.stages.Lowered]:
    """Every program of a summary: two for each kernel, its arguments first, and the reduction."""
    # Late, since these alone need all of lzjax's dependencies.
    from lzjax._sweep.config import load_spec
    from lzjax._sweep.plan import make_plan
    from lzjax._sweep.summarise import Summariser

    spec = load_spec(config, overrides)
    executor, (table,) = _Lowering(tuple(devices), spec.dtype), make_plan(spec).tables
    summariser = Summariser(spec.contents, executor, table.rows_per_group)
    points = summariser.points_of(spec.contents.grid_of(table.name))
    summariser.reduce([next(points.cut(summariser.shape))])
    return executor.programs


def cards_of(card: str, count: int = 1) -> list[Any]:
    target = (_CHECKOUT / f"tests/data/{card}.txtpb").read_text()
    layout = f"1x1x{count}"
    return topologies.get_topology_desc(
        platform="cuda", target_config=target, topology=layout
    ).devices


def describe(name: str, card: str, cards: int, dtype: str, registers: bool) -> dict[str, Any]:
    """Of a summary: the worst of its own programs, those around the kernels."""
    devices = cards_of(card, cards)
    if name == "summary":
        programs = lower_sweep(_CHECKOUT / "configs/summary.toml", devices, f"dtype={dtype}")[::2]
        points = SIZES.gpu_box
    else:
        programs, points = [lower(name, devices, dtype)], POINTS
    found = [_describe(lowered, points, card, registers) for lowered in programs]
    return {"name": name} | {key: max(each[key] for each in found) for key in found[0]}


def _describe(
    lowered: jax.stages.Lowered, points: int, card: str, registers: bool
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        dump: dict[str, Any] = {"xla_dump_to": folder, "xla_dump_emitter_re": "ptx"}
        compiled = lowered.compile(dump if registers else {})
        files = [file for file in Path(folder).rglob("*.ptx") if file.stat().st_size]
        report = "".join(_assemble(file, card) for file in files)
    text = compiled.as_text() or ""
    memory: Any = compiled.memory_analysis()
    found = {
        "temporary_bytes": memory.temp_size_in_bytes / points,
        "leaves_the_card": bool(re.search(r"callback| (all-\w+|collective)[\w-]*\(", text)),
        "has_float64": "f64[" in text,
    }
    if registers:
        found["registers"] = max(map(int, re.findall(r"Used (\d+) registers", report)))
        found["spilled_bytes"] = max(map(int, re.findall(r"(\d+) bytes spill stores", report)))
    return found


def _assemble(ptx: Path, card: str) -> str:
    ptxas = next(found for path in sys.path for found in Path(path).glob("nvidia/*/bin/ptxas"))
    line = [ptxas, "-v", f"-arch={_ARCHITECTURES[card]}", ptx, "-o", ptx.with_suffix(".cubin")]
    return subprocess.run(list(map(str, line)), capture_output=True, text=True, check=True).stderr


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*SOLVES, "solve_for", "summary", *KERNELS])
    parser.add_argument("--card", choices=_ARCHITECTURES, default="h100")
    parser.add_argument("--cards", type=int, default=1)
    parser.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    parser.add_argument(
        "--registers",
        action="store_true",
        help="also count registers and spills, which takes a second run of ptxas",
    )
    given = parser.parse_args()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)
    for name in given.names:
        found = describe(name, given.card, given.cards, given.dtype, given.registers)
        print(json.dumps(found), flush=True)


if __name__ == "__main__":
    main()
