import datetime
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.helpers import (
    GRID,
    PARAMETERS,
    assert_same,
    config,
    limit_memory,
    run,
    solved,
    span,
)

pytestmark = pytest.mark.usefixtures("small_files")

STORED = Path(__file__).parent / "stored"
FIRMS = pd.DataFrame(
    {
        "Firm name": ["007", "Acme", None, "Acme"],
        "year": [2020, 2021, 2021, 2022],
        "filed": [datetime.date(2024, 1, day) for day in (1, 2, 3, 4)],
        "mu": [0.5, 0.2, 0.3, 0.2],
    }
)


@pytest.fixture
def sweep(layout, tmp_path):
    return lzjax.open_sweep(run(config(layout, **GRID), tmp_path))


def test_select_equals_a_filter_on_all_rows(sweep):
    rows = sweep.select()
    for where, query in [
        ({"beta": 1.5, "K": slice(0, 0.2)}, "beta == 1.5 and K <= 0.2"),
        ({"K": 0.1 + 0.2, "mu": 0.5}, "K == 0.3"),
        ({"K": slice(0.1 + 0.2, None), "P": [2, 0, 2]}, "K >= 0.3 and P != 0.5"),
        ({"S": np.inf, "β": "inf"}, "S > 5 and beta > 3"),
        ({"S": slice(5, 0.05), "P": np.array([0.5])}, "0.1 <= S <= 5 and P == 0.5"),
        ({"K": np.float64(0.6), "S": 2, "beta": 3, "P": 0}, "index == 390"),
    ]:
        expected = rows.query(query)
        assert_same(sweep.select(**where), expected)
        assert sweep.count(**where) == len(expected) > 0
        assert_same(sweep.batches(**where).read_pandas(), expected)
    assert_same(sweep.select(["regime", "K"]), rows[["regime", "K"]])
    assert_same(sweep.select("P"), rows[["P"]])
    assert list(sweep.select(K=[]).columns) == list(sweep.columns)
    assert max(len(batch) for batch in sweep.batches()) == 16


def test_any_selection_of_any_grid_equals_solve(layout, sizes, one_build, tmp_path):
    random = np.random.default_rng(0)
    for trial in range(12):
        sizes(group_rows=int(random.integers(3, 60)), cpu_box=int(random.integers(16, 90)))
        names = ["q", "K", "S", "beta", "P"]
        axes = {name: np.sort(random.uniform(1, 2, random.integers(1, 6))) for name in names}
        given = config(layout, **{name: values.tolist() for name, values in axes.items()})
        sweep = lzjax.open_sweep(run(given, tmp_path / str(trial)))
        for share in (1, 0.7, 0.4):
            where = {
                name: a[(random.random(len(a)) < share) | (a == a[-1])] for name, a in axes.items()
            }
            points = pd.MultiIndex.from_product(where.values(), names=names).to_frame(index=False)
            assert_same(sweep.select(**where), solved(points.assign(mu=0.5, sigma=1.0)[PARAMETERS]))


def test_the_table_is_the_callers_to_change(sweep):
    rows = sweep.select(K=0, S=0, beta=1)
    rows.loc[0, ["P", "b_d"]] = -1.0
    assert sweep.select(K=0, S=0, beta=1).P[0] == 0


def test_bad_selections_name_the_way_out(sweep):
    for where, message in [
        ({"beta": 2}, "beta = 2.0 is not on its axis. The nearest values are 1.5 and 3.0"),
        ({"K": [0.1, 7]}, "K = 7.0 .* 0.5 and 0.6"),
        ({"S": 1e308}, "5.0 and inf"),
        ({"mu": 1}, "Its only value is 0.5"),
        ({"P": slice(0.6, 0.7)}, "no value from 0.6 to 0.7. .* 0.5 and 2.0"),
        ({"P": slice(0, 2, 2)}, "takes no step"),
        ({"P": np.nan}, "must be a number"),
        ({"P": None}, "must be a number"),
        ({"betta": 1.5}, "Did you mean beta"),
        ({"regime": "bailout"}, "cannot select by regime"),
    ]:
        with pytest.raises(ValueError, match=message):
            sweep.select(**where)
    with pytest.raises(ValueError, match="Did you mean threshold"):
        sweep.select(["treshold"])


def test_a_selection_too_large_for_memory_points_to_batches(sweep, monkeypatch):
    limit_memory(monkeypatch, 50_000)
    with pytest.raises(ValueError, match=r"420 rows.*batches"):
        sweep.select()
    assert len(sweep.select(K=0)) == 60
    assert sweep.batches().read_all().num_rows == 420


def test_only_the_needed_row_groups_are_read(sweep, monkeypatch):
    read, groups = pq.ParquetFile.read_row_groups, []

    def counting(file, numbers, *args, **options):
        groups.extend(numbers)
        return read(file, numbers, *args, **options)

    monkeypatch.setattr(pq.ParquetFile, "read_row_groups", counting)
    sweep.select(K=[0, 0.6], S=2, beta=3, P=0)
    assert len(groups) == (2 if sweep.layout == "flat" else 4)


def test_a_stream_keeps_only_a_few_row_groups(sizes, tmp_path):
    sizes(group_rows=1000, file_work=10**9)
    sweep = lzjax.open_sweep(run(config(K=span(0, 1, 300), S=span(0, 1, 300)), tmp_path))
    before = pa.total_allocated_bytes()
    held = max(pa.total_allocated_bytes() - before for _ in sweep.batches(["b_d"]))
    assert 8 * 1000 <= held < 8 * 90_000 / 5


def test_labels_keep_their_types_and_select_rows(layout, tmp_path):
    sweep = lzjax.open_sweep(run(config(layout, mu=None, table=FIRMS, P=[0, 1]), tmp_path))
    assert sweep.select(P=0)[FIRMS.columns].equals(FIRMS)
    for where, rows in [
        ({"Firm name": "Acme"}, [1, 3]),
        ({"Firm name": ["007", None]}, [0, 2]),
        ({"Firm name": "Acme", "year": "2022"}, [3]),
        ({"year": slice(2021, None)}, [1, 2, 3]),
        ({"filed": "2024-01-02"}, [1]),
        ({"mu": 0.2}, [1, 3]),
        ({"table": slice(0, 1)}, [0, 1]),
    ]:
        assert sweep.select(P=1, **where).filed.tolist() == FIRMS.filed[rows].tolist()
    for where, message in [
        ({"Firm name": "Akme"}, "nearest values are 'Acme'"),
        ({"Firm name": 7}, "'007'"),
        ({"year": 2021.5}, "2021"),
        ({"year": "soon"}, "2020"),
    ]:
        with pytest.raises(ValueError, match=message):
            sweep.select(**where)


def test_integer_labels_with_gaps_keep_every_digit(tmp_path):
    firms = pd.DataFrame({"id": pd.array([2**60 + 1, None], "Int64"), "mu": [0.5, 0.2]})
    sweep = lzjax.open_sweep(run(config(mu=None, table=firms), tmp_path))
    assert_same(sweep.select(["id", "mu"]), firms)


def test_axes_keep_their_scale(tmp_path):
    given = config(S=span(0.01, 100, 5) | {"scale": "log"}, P=[0, 1])
    sweep = lzjax.open_sweep(run(given, tmp_path))
    shown = [(axis.name, len(axis), axis.scale) for axis in sweep.axes if len(axis) > 1]
    assert shown == [("S", 5, "log"), ("P", 2, "linear")]
    assert sweep.count(S=10) == 2
    assert "5 S x 2 P" in repr(sweep)


def test_results_stored_in_format_1_still_open(layout):
    rows = lzjax.open_sweep(STORED / f"v1-{layout}").select()
    assert rows.firm.tolist() == ["007"] * 24 + ["Acme"] * 24
    point = rows.query("firm == '007' and K == 1 and beta == 3 and P == 1 and x == 0").squeeze()
    expected = [1.3549368493323999, 1.4001641573154626, 2.8355029676787408, 1.1271095701213374, -1]
    got = point[["b_d", "b_c", "beta_star", "P_star", "V"]].astype(float)
    np.testing.assert_allclose(got, expected, rtol=1e-13)
    pd.testing.assert_frame_equal(
        rows, solved(rows[["firm", *PARAMETERS, "x"]]), rtol=1e-11, atol=1e-12
    )


def test_results_stored_in_format_1_still_resume(layout, tmp_path):
    out = shutil.copytree(STORED / f"v1-{layout}", tmp_path / "out")
    next(out.glob("[!_]*/part-000001.parquet")).unlink()
    config_file = shutil.copy(STORED / "sweep.toml", tmp_path)
    shutil.copy(STORED / "firms.csv", tmp_path)
    with open(config_file, "a") as file:
        file.write(f'[output]\nlayout = "{layout}"\n')
    got, stored = (
        lzjax.open_sweep(p).select() for p in (run(config_file, out), STORED / "v1-flat")
    )
    pd.testing.assert_frame_equal(got, stored, rtol=1e-11, atol=1e-12)


def test_an_open_sweep_gives_no_rows_of_the_one_that_replaced_it(tmp_path):
    sweep = lzjax.open_sweep(run(config(), tmp_path))
    sweep.select()
    run(config(K=7), tmp_path, overwrite=True)
    with pytest.raises(ValueError, match="another sweep"):
        sweep.select()


def test_export_spares_the_scenario_table(tmp_path):
    (table := tmp_path / "firms.csv").write_text("mu\n0.5\n")
    sweep = lzjax.open_sweep(run(config(mu=None, table=str(table)), tmp_path / "out"))
    with pytest.raises(ValueError, match="table"):
        sweep.export(table)
    assert table.read_text() == "mu\n0.5\n"


def test_labels_of_time_are_chosen_and_exported_as_they_print(tmp_path):
    table = pd.DataFrame({"lag": pd.to_timedelta([1, 36], "h"), "mu": [0.5, 0.2]})
    table["share"] = np.array([0.5, 0.25], np.float16)
    sweep = lzjax.open_sweep(run(config(mu=None, table=table), tmp_path / "out"))
    for where in ({"lag": "1 day, 12:00:00"}, {"lag": table["lag"][1]}, {"share": "0.25"}):
        assert sweep.select(**where)["mu"].tolist() == [0.2]
    sweep.export(tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv")["lag"].tolist() == ["1:00:00", "1 day, 12:00:00"]
