"""How a sweep is cut up, at sizes and on devices that no test can run."""

from types import SimpleNamespace

import numpy as np
import pytest

from lzjax._base.sizes import SIZES
from lzjax._sweep import execute, write
from lzjax._sweep.config import load_spec
from lzjax._sweep.execute import describe_devices, executor_on
from lzjax._sweep.grid import Axis, Grid
from lzjax._sweep.plan import make_plan
from lzjax._sweep.summarise import Summariser
from tests.sweep.helpers import config, run, span
from tests.sweep.summaries import DRAWS, SAMPLE, summarised

CPU = (SimpleNamespace(platform="cpu"),)


def gpus(count, gigabytes):
    stats = {"bytes_limit": gigabytes << 30}
    gpu = SimpleNamespace(platform="gpu", device_kind="NVIDIA H100", memory_stats=lambda: stats)
    return (gpu,) * count


def box_points(given, devices):
    spec = load_spec(given)
    rows = make_plan(spec).tables[0].rows_per_group
    assert rows <= 2**17
    return np.prod(Summariser(spec.contents, executor_on(devices, "float64", 1), rows).shape)


def test_blocks_follow_the_memory_of_the_smallest_gpu():
    contents = load_spec(config()).contents

    def block(devices, points=10**9, name="b_d"):
        call = contents.quantity(name).formula.call
        return executor_on(devices, "float64", points).block_size(call, points, False)

    assert [block(gpus(1, gigabytes)) for gigabytes in (1, 4, 16, 80)] == [
        2**16,
        2**18,
        2**20,
        2**20,
    ]
    assert block(gpus(2, 80) + gpus(1, 1)) == 2**16
    assert block(gpus(1, 4), name="ruin_probability_at_b") == 2**16
    assert block(gpus(8, 80)) == 2**20
    assert {block(gpus(2, 80), 3**power) for power in range(20)} == {2**16, 2**20}
    assert describe_devices(gpus(2, 80)) == "gpu (2 x NVIDIA H100)"


def test_boxes_follow_the_memory_of_the_smallest_gpu():
    axes = {"sample": SAMPLE | {"num": 4096}, "K": span(0, 1, 512), "S": span(0, 1, 512)}
    given = summarised("sample", **DRAWS | axes)
    assert [box_points(given, gpus(count, 60)) for count in (1, 2, 8)] == [2**21] * 3
    assert box_points(given, gpus(1, 60) + gpus(1, 4)) == 2**18


@pytest.mark.parametrize("over", [["K"], ["beta", "P"], ["K", "S", "beta", "P"]])
def test_a_box_and_a_row_group_do_not_grow_with_the_points(over):
    for length in (1000, 100_000):
        axes = {name: span(1, 2, length) for name in ("K", "beta", "P")}
        assert box_points(summarised(over, **axes, S=span(1, 2, 100)), CPU) <= 2**19


def test_rows_beyond_64_bits():
    grid = Grid(Axis(name, {name: np.arange(1e5)}) for name in "abcde")
    assert grid.columns(["a"], 3 * 10**20 - 2, 3 * 10**20 + 1)["a"].tolist() == [2, 2, 3]


@pytest.mark.parametrize("count", [1, 2, 3, 7, 100])
def test_shards_divide_the_files_evenly(layout, count):
    axes = dict.fromkeys(["K", "S", "beta", "P"], span(1, 2, 160))
    plan = make_plan(load_spec(config(layout, **axes)))
    shards = [list(plan.parts((index, count))) for index in range(count)]
    assert [part for shard in shards for part in shard] == list(plan.parts())
    assert max(map(len, shards)) - min(map(len, shards)) <= 1
    for table in plan.tables:
        parts = [part for part in plan.parts() if part.table == table.name]
        assert [0, *(part.stop for part in parts)] == [*(part.start for part in parts), table.rows]


def test_names_sort_in_row_order_past_a_million_files():
    axes = dict.fromkeys(["K", "S", "beta", "P"], span(1, 2, 2000))
    (table,) = make_plan(load_spec(config(**axes))).tables
    paths = [table.part(number).path for number in (9, 10, 999_999, 1_000_000, table.files - 1)]
    assert paths == sorted(paths)


def test_a_sweep_of_some_seconds_has_files_for_many_cores():
    axes = dict.fromkeys(["K", "S", "beta"], span(1, 2, 100))
    assert 24 <= make_plan(load_spec(config(**axes, P=span(0, 1, 40)))).files <= 48
    assert make_plan(load_spec(config(K=span(0, 1, 2048), S=span(0, 1, 2048)))).files == 32
    assert make_plan(load_spec(config(K=span(0, 1, 256), S=span(0, 1, 256)))).files == 1


class Unsolving(execute.GpuExecutor):
    """Gives empty arrays, padded as GPUs would pad them."""

    def _evaluate(self, work, boxes):
        size = 1 << (int(np.prod(work.shape)) - 1).bit_length()
        kinds = {n: "i1" if o.field == "status" else "f8" for n, o in work.formulas.items()}
        return [{name: np.empty(size, kind) for name, kind in kinds.items()} for _ in boxes]


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize(
    "extra",
    [{}, {"x": [1, 2], "columns": ["value_share", "d_threshold_d_K"]}, {"cap": 9}],
    ids=["roots", "columns", "concave"],
)
def test_the_kept_blocks_are_bounded_in_bytes(layout, count, extra, sizes):
    sizes(kept_bytes=SIZES.kept_bytes // 16)
    axes = dict.fromkeys(["K", "S", "beta", "P"], span(1, 2, 1000))
    spec = load_spec(config(layout, **axes, **extra))
    executor = Unsolving(gpus(count, 80), "float64")
    tables = write._block_caches(spec.contents, executor, make_plan(spec), writers=16)
    caches = {cache for table in tables.values() for cache in table.values()}
    total = 0
    for cache in caches:
        block = cache._block(0).result()
        owners = [array if array.base is None else array.base for array in block.values()]
        blocks = min(cache._keep, -(-cache._grid.rows // cache._size))
        assert blocks >= min(16, cache._grid.rows // cache._size)  # One for each writer.
        total += blocks * sum(array.nbytes for array in owners)
    assert SIZES.kept_bytes / 8 < total <= SIZES.kept_bytes


def test_two_models_of_gpu_are_refused_before_anything_is_written(monkeypatch, tmp_path):
    other = SimpleNamespace(platform="gpu", device_kind="NVIDIA A100")
    monkeypatch.setattr(execute, "local_devices", lambda kind: (*gpus(1, 80), other))
    with pytest.raises(ValueError, match=r"(?s)H100, NVIDIA A100.*CUDA_VISIBLE_DEVICES=0"):
        run(config(), tmp_path / "out", device="auto")
    assert not (tmp_path / "out").exists()
