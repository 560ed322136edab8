"""The sizes by which lzjax cuts up its work, as one setting.

They are tuned for speed and memory, and users need none of them. Tests shrink them, so that a small
input crosses every edge. A new process takes changes from `LZJAX_SIZES`, a JSON object. Read a size
where it is used, and never copy it into a constant.
"""

import json
import os
from dataclasses import dataclass


@dataclass(kw_only=True)
class Sizes:
    # Kernels on a CPU
    few_points: int = 64
    """The most points for which a kernel is built to compile quickly, and so runs slowly."""
    block: int = 16 * 2080
    """The points of one call of a program, over which Python's overhead is spread."""
    tile: int = 2080
    """The points of one pass through a kernel, whose arrays stay in a core's cache.

    With a power of two, `solve` is a tenth slower, presumably since its arrays share cache sets.
    """
    traced_tile: int = 1 << 15
    """A tile in a user's program. XLA spreads each operation over the cores, so it is larger."""
    search_points: int = 1 << 17
    """The points that `solve_for` searches at a time."""

    # Sweeps
    group_rows: int = 1 << 17
    """The rows of a Parquet row group, or of a batch that is read."""
    file_work: int = 1 << 22
    """The work of a file, counted in written rows: about half a second on one core."""
    least_file_work: int = 1 << 20
    """The work down to which a small sweep's files shrink, so that many cores have some."""
    summary_file_work: int = 100 << 20
    """The work of a summary's file: about 2^24 pairs of roots, which is enough for eight GPUs."""
    cpu_box: int = 1 << 16
    """The points of any one kernel in a box, on a CPU."""
    gpu_box: int = 1 << 21
    """The points of any one kernel in a box, on each GPU that has the memory."""
    many_roots: int = 1 << 20
    """The fewest roots for which `roots_of_neighbours` saves more time than it takes to compile."""
    kept_bytes: int = 1 << 29
    """The bytes of the kernels' outputs that a writing process keeps, on any devices."""
    label_bytes: int = 1 << 25
    """The bytes of labels in one batch of rows for a reader."""
    loaded_bytes: int = 500_000_000
    """The bytes that `to_xarray` reads at once. Other variables wait until they are indexed."""
    dask_backlog: int = 1000
    """The tasks that a Dask scheduler holds even for a cluster with no workers."""
    dask_tasks_a_thread: int = 64
    """The further tasks that a Dask scheduler holds for each thread of its workers.

    An adaptive cluster asks for the threads that would finish the tasks it knows of in 5 s. At half
    a second a task, it would never grow with 10 or fewer for each thread.
    """
    dask_poll_seconds: float = 2.0
    retry_seconds: float = 0.5
    """The first pause after an I/O error that may pass. Each later one is four times as long."""

    # Tables, figures and `lzjax check`
    table_bytes: int = 500_000_000
    table_rows: int = 10_000_000
    figure_detail: float = 1.0
    """A factor on the number of points along each curve, and each side of a map."""
    timed_points: int = 1 << 18


SIZES = Sizes(**json.loads(os.environ.get("LZJAX_SIZES", "{}")))
