"""What a sweep cannot beat, and what its host adds: pyarrow's own time, and that of a GPU's host.

Unlike `workloads`, this file reaches into lzjax, and so measures only its own checkout.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar
from unittest.mock import Mock, patch

import jax
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import lzjax
from benchmarks.timing import timed
from benchmarks.workloads import PAPER_FIRM, scratch
from lzjax._base.resources import usable_cores
from lzjax._jax import kernel
from lzjax._jax.kernel import Build
from lzjax._quantities.catalogue import USUAL
from lzjax._sweep import execute, write
from lzjax._sweep.rows import parquet_options
from lzjax._sweep.storage import Folder
from lzjax._sweep.stored import StoredSweep


def pyarrow_seconds(sweep: Path) -> float:
    """Time pyarrow writing a finished sweep's rows from memory, on all cores and encoded alike."""
    result, cores, seconds = StoredSweep.open(Folder(sweep)), usable_cores(), 0.0

    def save(group: int, options: Mapping[str, Any], rows: pa.Table, core: int) -> None:
        share = -(-len(rows) // cores)
        pq.write_table(rows.slice(core * share, share), out / str(core), group, **options)

    def save_all(*given: Any) -> None:
        list(pool.map(partial(save, *given), range(cores)))

    with scratch() as out, ThreadPoolExecutor(cores) as pool:
        for table in result.plan.tables:
            options = parquet_options(result.contents(), table.name)
            files = sorted((sweep / table.name).iterdir())
            # All the rows may take 10 GB, so a few files at a time are loaded, off the clock.
            for first in range(0, len(files), 2 * cores):
                rows = pq.read_table(files[first : first + 2 * cores])
                seconds += timed(partial(save_all, table.rows_per_group, options, rows))
                for file in out.iterdir():
                    file.unlink()
    return seconds


def rows_of(sweep: Path) -> int:
    """Count the rows that a sweep stores. In a factored one, each is a root."""
    return sum(table.rows for table in StoredSweep.open(Folder(sweep)).plan.tables)


def host_seconds_a_point(quick: bool) -> float:
    """Time a GPU's host in `solve` on a map, from NumPy to NumPy, with a stub for the GPU."""
    points = 2**10 if quick else 2**23
    K, S = np.random.default_rng(0).uniform(0.1, 5, (2, points))
    one = lzjax.solve(**PAPER_FIRM)
    block = {name: np.full(2**20, getattr(one, name)) for name in USUAL}

    def stub(*given: Any) -> dict[str, Any]:
        return block

    with (
        jax.enable_x64(False),
        patch.object(kernel, "default_device", lambda: Mock(platform="gpu")),
        patch.object(kernel, "own_settings", lambda *given: nullcontext()),
        patch.object(kernel, "_rows_on_device", lambda *given: None),
        patch.object(kernel.Elementwise, "program", lambda _, build, *rest: (stub, build)),
    ):
        solve = partial(lzjax.solve, **PAPER_FIRM | {"K": K, "S": S})
        return min(timed(solve) for _ in range(5)) / points


def host_seconds_a_root(config: Mapping[str, Any]) -> float:
    """Return the processor time that one GPU's host spends on a root of a factored sweep.

    That covers the arguments, the counts and the Arrow batches, which are then dropped. It leaves
    out the driver's work, and so the copy of the results from the GPU.
    """
    spent: list[float] = []

    def clocked(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            began = time.thread_time()
            result = function(*arguments, **named)
            spent.append(time.thread_time() - began)
            return result

        return call

    @contextmanager
    def dropping(*given: Any) -> Iterator[Callable[[Any], None]]:
        yield lambda batch: None

    with scratch() as out:
        lzjax.run_sweep(config, out=out, device="cpu", progress=False)
        result = StoredSweep.open(Folder(out))
        with (
            patch.object(write, "executor_on", lambda *given: _StubbedGpu(*given[:2])),
            patch.object(execute, "program_of", lambda call: _STUB),
            patch.object(StoredSweep, "writing", dropping),
            patch.object(StoredSweep, "is_finished", lambda *given: False),
            patch.object(write.PartWriter, "write", clocked(write.PartWriter.write)),
            patch.object(write._Blocks, "solve", clocked(write._Blocks.solve)),
            patch.object(_StubbedGpu, "_evaluate", clocked(_StubbedGpu._evaluate)),
        ):
            runs = []
            for _ in range(4):  # The first one compiles.
                spent.clear()
                parts = result.plan.parts()
                write.LocalRunner("cpu").write(result, result.contents(), parts, lambda rows: None)
                runs.append(sum(spent))
    _StubbedGpu.answers.clear()
    return min(runs) / sum(table.rows for table in result.plan.tables)


class _StubbedGpu(execute.GpuExecutor):
    """Takes the blocks that a large GPU would, and answers a program's launch as it first did."""

    answers: ClassVar[dict[Any, Any]] = {}

    def launch(self, stage: Any, arrays: Any) -> Any:
        if stage not in self.answers:
            self.answers[stage] = super().launch(stage, arrays)
        return self.answers[stage]

    def block_size(self, call: Any, points: int, neighbours: bool) -> int:
        return Build.for_points(SimpleNamespace(platform="gpu"), points).size


def _stub(K: Any, S: Any, **rest: Any) -> dict[str, Any]:
    """Give made-up roots, whose β* falls among the sweep's β as real ones do."""
    cost = rest["P"] if "P" in rest else rest["beta"]
    switch = 1 + cost + (K + S) / 5
    return {"threshold": switch / 2, "switch": switch, "status": (K < 0).astype("int8")}


_STUB = SimpleNamespace(name="stub", kernel=_stub)
