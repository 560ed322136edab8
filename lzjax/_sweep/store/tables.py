"""Stored result columns by row number, reading only the row groups that hold those rows."""

import functools
from collections.abc import Sequence

import pyarrow.parquet as pq

from lzjax._base.threads import thread_count
from lzjax._sweep.plan.blocks import Blocks, Columns
from lzjax._sweep.plan.parts import GROUP_ROWS
from lzjax._sweep.plan.rows import to_numpy
from lzjax._sweep.store.result import Result


def stored_blocks(result: Result, name: str, columns: Sequence[str], keep: int = 4) -> Blocks:
    table = result.plan.table(name)

    # Short row groups mean many columns, whose footer may take tens of megabytes.
    @functools.lru_cache(maxsize=max(32 * table.rows_per_group // GROUP_ROWS, 4))
    def metadata_of(path: str) -> pq.FileMetaData:
        return result.footer(path)[0]

    def read_group(number: int) -> Columns:
        file_number, group = divmod(number, table.rows_per_file // table.rows_per_group)
        path = table.part(file_number).path
        with result.explaining(path):
            rows = result.read_groups(path, metadata_of(path), [group], list(columns))
        return {column: to_numpy(column, rows[column]) for column in columns}

    return Blocks(read_group, table.rows_per_group, keep, thread_count())
