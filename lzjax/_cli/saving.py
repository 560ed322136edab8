"""What `boundary` and `export` share: writing one file, with progress and a last word."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pyarrow as pa

    from lzjax._sweep.read.export import TableFile


def save(file: TableFile, schema: pa.Schema, batches: Iterable[pa.RecordBatch], rows: int) -> None:
    from lzjax._base.amounts import count
    from lzjax._sweep.read.workbook import MOST_ROWS
    from lzjax._sweep.run.progress import show_progress

    with show_progress(rows, 0, True) as advance:

        def counted() -> Iterator[pa.RecordBatch]:
            for batch in batches:
                yield batch
                advance(len(batch))

        file.write(schema, counted())
    cut = rows > MOST_ROWS and file.suffix == ".csv"
    aside = f" Excel would show only the first {MOST_ROWS:,}." if cut else ""
    print(f"Wrote {count(rows, 'row')} to {file.name}.{aside}", file=sys.stderr)
