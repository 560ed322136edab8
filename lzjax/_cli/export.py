"""`lzjax export`."""

from lzjax._cli.options import At, Overwrite, ResultDir, TableOut, parse_at
from lzjax._cli.saving import save


def export(folder: ResultDir, out: TableOut, at: At = None, overwrite: Overwrite = False) -> None:
    """Write a sweep, or a slice of it, to one CSV, Parquet or Excel file."""
    from lzjax._sweep.read.export import TableFile
    from lzjax._sweep.read.sweep import open_sweep

    file, sweep = TableFile(out, overwrite), open_sweep(folder)
    where = parse_at(at, [name for axis in sweep.axes for name in axis.labels])
    batches, rows = sweep.batches(**where), sweep.count(**where)
    file.expect(sweep._result, rows)
    save(file, batches.schema, batches, rows)
