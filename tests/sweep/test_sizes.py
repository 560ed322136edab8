"""How a sweep is cut up, at sizes and on devices that no test can run."""

from types import SimpleNamespace

import numpy as np
import pytest

from lzjax._sweep.config import load_spec
from lzjax._sweep.execute import describe_devices, executor_on
from lzjax._sweep.grid import Axis, Grid
from lzjax._sweep.plan import make_plan
from lzjax._sweep.summarise import Summariser
from tests.sweep.helpers import config, span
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
    assert box_points(given, gpus(1, 60) + gpus(1, 4)) == 2**19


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


def test_forty_million_rows_are_several_files():
    axes = dict.fromkeys(["K", "S", "beta"], span(1, 2, 100))
    assert 5 <= make_plan(load_spec(config(**axes, P=span(0, 1, 40)))).files <= 20
