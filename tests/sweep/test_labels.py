"""Long labels, and many of them, crossed with many points."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import lzjax
from tests.sweep.helpers import config, data_files, run, span, write_config

NAMES = ["a" * 1000, None, "b", "a" * 1000, ""]
TABLE = pa.table({"firm": ["sliced off", *NAMES], "year": range(-1, 5), "q": [0.4] * 6})[1:]
CROSSED = {"mu": [0.1, 0.2, 0.3], "q": None, "table": TABLE, "K": [0, 1, 2, 3]}
ROWS = [
    {"firm": name, "year": year, "K": K}
    for _ in range(3)
    for year, name in enumerate(NAMES)
    for K in range(4)
]


@pytest.mark.parametrize("group_rows", [3, 7, 27])
def test_a_row_group_stores_each_label_of_its_rows_once(group_rows, sizes, tmp_path):
    sizes(group_rows=group_rows)
    (file,) = data_files(run(config(**CROSSED), tmp_path))
    stored = pq.ParquetFile(file, read_dictionary=["firm"])
    assert stored.read(["firm", "year", "K"]).to_pylist() == ROWS
    for group in range(stored.num_row_groups):
        firms = stored.read_row_group(group, ["firm"])["firm"].chunk(0)
        assert sorted(firms.dictionary.to_pylist()) == sorted({*firms.to_pylist()} - {None})


@pytest.mark.parametrize("most", [1, 2500, 10**6])
def test_a_reader_gets_plain_text_in_small_batches(most, sizes, tmp_path):
    sizes(label_bytes=most)
    sweep = lzjax.open_sweep(run(config(**CROSSED), tmp_path))
    batches = list(sweep.batches(["firm", "year", "K"], K=[0, 1, 3]))
    assert pa.Table.from_batches(batches).to_pylist() == [row for row in ROWS if row["K"] != 2]
    assert max(batch["firm"].nbytes for batch in batches) <= most + 1020
    assert (len(batches) == 1) == (most == 10**6)


@pytest.mark.usefixtures("small_files", "one_build")
def test_files_declare_labels_as_plain_text(layout, tmp_path):
    table = pd.DataFrame({"firm": NAMES, "mu": np.linspace(0.1, 0.5, 5)})
    out = run(config(layout, mu=None, table=table, K=span(0, 1, 4)), tmp_path)
    for file in data_files(out):
        schema = pq.read_schema(file)
        assert schema.field("firm") == pa.field("firm", pa.string())
        assert schema.field("status").type == pa.dictionary(pa.int8(), pa.string())
    sweep = lzjax.open_sweep(out)
    assert sweep.batches().read_all()["firm"].to_pylist()[::4] == NAMES
    assert sweep.select(firm="b", table=0).empty


def test_a_result_opens_however_long_its_footer(tmp_path):
    table = pd.DataFrame({"mu": [0.5], "a long header " * 8000: ["Acme"]})
    sweep = lzjax.open_sweep(run(config(mu=None, table=table), tmp_path))
    assert set(sweep.select()[table.columns[1].strip()]) == {"Acme"}


USE = """
import runpy, sys, lzjax, pyarrow.compute as pc
config, out, other = sys.argv[1:]
for command in (
    ["run", config, "--out", out, "--dry-run"],
    ["run", config, "--out", out],
    ["status", out, "--verify"],
    ["export", out, "--at", "S=0:0.5", "--out", other],
):
    sys.argv[1:] = command
    try:
        runpy.run_module("lzjax", run_name="__main__")
    except SystemExit as exit:
        assert not exit.code
batches = lzjax.open_sweep(out).batches(["label 0", "threshold"])
letters = sum(pc.sum(pc.binary_length(batch["label 0"])).as_py() for batch in batches)
# Not ru_maxrss, which starts at the peak of the parent.
print(letters, int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) >> 10)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
@pytest.mark.parametrize(("columns", "letters"), [(1, 20_000), (1000, 20)])
def test_every_command_takes_little_memory(columns, letters, tmp_path):
    names = [f"{row:x<{letters}}" for row in range(20)]
    table = pd.DataFrame({f"label {place}": names for place in range(columns)})
    table.assign(mu=np.linspace(0.1, 0.5, 20)).to_csv(tmp_path / "firms.csv", index=False)
    axes = {"K": span(0, 5, 100), "S": span(0, 5, 70)}
    file = write_config(tmp_path / "sweep.toml", mu=None, table="firms.csv", **axes)
    arguments = [file, tmp_path / "out", tmp_path / "part.parquet"]
    done = subprocess.run([sys.executable, "-c", USE, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    total, mebibytes = map(int, done.stdout.split()[-2:])
    assert total == 20 * 7000 * letters
    assert mebibytes < 1200  # One copy for each row is 2,670.
    exported = pq.ParquetFile(tmp_path / "part.parquet", read_dictionary=["label 0"])
    assert exported.read(["label 0"])["label 0"].unique().dictionary.to_pylist() == names
