"""`to_xarray`, against the rows of `select`."""

import datetime
import decimal
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.helpers import config, limit_memory, run

pytestmark = pytest.mark.usefixtures("small_files")

FIRMS = pd.DataFrame(
    {"firm": ["007", "Acme"], "id": pd.array([2**60 + 1, None], "Int64"), "mu": [0.5, 0.2]}
)
AXES = {"K": [1.0, 0.0, np.inf], "beta": [1.2, 3.0, 2.0], "P": [0.0, 1.0], "x": [0.5, 2.0]}


@pytest.fixture
def sweep(layout, tmp_path):
    given = config(layout, columns=["h", "mean_surplus"], mu=None, table=FIRMS, **AXES)
    return lzjax.open_sweep(run(given, tmp_path))


def assert_same_rows(data, rows):
    frame = data.to_dataframe([name for name in ("table", *AXES) if name in data.dims])
    for name in data.data_vars:
        got = frame[name].to_numpy()
        if codes := {"regime": lzjax.Regime, "status": lzjax.Status}.get(name):
            got = [codes(code).name.lower() for code in got]
        np.testing.assert_array_equal(got, rows[name].to_numpy(), name)


def test_each_variable_has_only_its_own_axes(sweep):
    data = sweep.to_xarray()
    assert {name: " ".join(data[name].dims) for name in data.data_vars} == {
        **dict.fromkeys(["b_d", "beta_star"], "table K P"),
        **dict.fromkeys(["b_c", "P_star", "mean_surplus"], "table K beta"),
        **dict.fromkeys(["threshold", "regime", "status"], "table K beta P"),
        **{"V": "table K beta P x", "V_d": "table K P x", "V_c": "table K beta x"},
        "h": "table beta P x",
    }
    assert_same_rows(data, sweep.select())
    assert (data.firm.dims, data.firm.values.tolist()) == (("table",), ["007", "Acme"])
    assert data.id.values.tolist() == [2**60 + 1, None]
    assert (data.S.dims, float(data.S), data.K.values.tolist()) == ((), 2, AXES["K"])
    assert (data.V.units, data.K.units, data.mu.units) == ("money", "1/time", "money/time")
    assert data.regime.flag_meanings.split()[1] == "liquidation"


# The clocks go back in this night, so the two times differ only in their offset.
AUTUMN = [pd.Timestamp(f"2024-10-27 {hour}:30Z").tz_convert("Europe/Oslo") for hour in ("00", "01")]
LABELS = {
    "zoned": pa.array(AUTUMN, pa.timestamp("us", "Europe/Oslo")),
    "naive": pa.array([1, 1_700_000_000_123_456_789], pa.timestamp("ns")),
    "day": pa.array([datetime.date(1999, 12, 31), datetime.date(2024, 2, 29)]),
    "clock": pa.array([datetime.time(9), datetime.time(17, 30)]),
    "lag": pa.array([datetime.timedelta(hours=1), datetime.timedelta(days=-2)]),
    "signed": pa.array([2**60 + 1, -(2**63)]),
    "unsigned": pa.array([2**64 - 1, 2**63 + 1], pa.uint64()),
    "exact": pa.array(map(decimal.Decimal, ["1.10", "12345678901234567890.12"])),
    "listed": pa.array([True, False]),
    "code": pa.array(["007", "NA"]),
}


@pytest.mark.parametrize("rows", [[0, 1], [None, 1]], ids=["whole", "with a gap"])
@pytest.mark.filterwarnings("ignore:Converting non-nanosecond")  # As the oldest xarray does.
def test_labels_come_back_as_they_went_in(rows, tmp_path):
    labels = pa.table(LABELS).take(rows)
    table = labels.append_column("mu", [[0.5, 0.2]])
    sweep = lzjax.open_sweep(run(config(mu=None, table=table), tmp_path / "out"))
    sweep.export(tmp_path / "rows.parquet")
    assert pq.read_table(tmp_path / "rows.parquet", columns=list(LABELS)).equals(labels)
    data, frame = sweep.to_xarray(), sweep.select()
    for name in LABELS:
        for found in data[name].to_series(), frame[name]:
            assert pa.array(found, labels[name].type).equals(labels[name].chunk(0)), name
    for found in data.zoned.values[1], frame.zoned[1]:
        assert (str(found), str(found.tz)) == ("2024-10-27 02:30:00+01:00", "Europe/Oslo")


def test_it_takes_the_arguments_of_select(sweep):
    where = {"β": 3, "P": [1], "K": slice(0, 1), "firm": "Acme"}
    data = sweep.to_xarray(["threshold", "b_d", "K"], **where)
    assert list(data) == ["threshold", "b_d"]
    assert dict(data.sizes) == {"table": 1, "K": 2, "P": 1, "x": 2}
    assert (float(data.beta), data.table.values.tolist()) == (3, [1])
    assert_same_rows(data, sweep.select(**where))
    with pytest.raises(ValueError, match="nearest values"):
        sweep.to_xarray(beta=2.5)
    assert sweep.to_xarray(S=[]).b_d.size == 0


def test_large_variables_are_read_when_indexed(sweep, sizes, monkeypatch):
    whole = sweep.to_xarray()
    sizes(loaded_bytes=0)
    lazy = sweep.to_xarray()
    for key in ({"K": [2, 0, 2], "beta": 1}, {"K": slice(None, None, -1), "x": -1}, {"P": []}):
        assert lazy.isel(key).load().identical(whole.isel(key))
    limit_memory(monkeypatch, 100)
    assert lazy.V.sel(K=1, beta=3).values.shape == (2, 2, 2)
    with pytest.raises(ValueError, match="Select a part first"):
        lazy.V.load()


def test_a_root_outlives_the_failure_of_the_other(layout, tmp_path):
    data = lzjax.open_sweep(run(config(layout, beta=[1e308, 3], P=[0, 1]), tmp_path)).to_xarray()
    assert data.status.values.astype(bool).tolist() == [[True, True], [False, False]]
    np.testing.assert_allclose(data.b_d, [0.87464719786817643, 1.3549368493323999], rtol=1e-13)
    assert np.isnan(data.b_c[0])
    assert np.isnan(data.threshold[0]).all()


def test_a_single_point_and_a_variance(layout, tmp_path):
    sweep = lzjax.open_sweep(run(config(layout, sigma=None, sigma2=[1, 4]), tmp_path))
    assert sweep.to_xarray().sigma.sel(sigma2=4) == 2
    point = sweep.to_xarray(sigma=1)
    assert not point.dims
    assert float(point.b_d) == pytest.approx(1.3549368493323999, rel=1e-13)


def test_without_xarray_the_package_is_named(tmp_path, monkeypatch):
    sweep = lzjax.open_sweep(run(config(), tmp_path))
    for name, module in list(sys.modules.items()):
        if name.startswith("lzjax") and "xarray" in vars(module):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        sweep.to_xarray()
