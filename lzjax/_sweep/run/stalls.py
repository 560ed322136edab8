"""Why a Dask cluster has stopped working. Dask itself says so only in its workers' logs."""

import logging
from typing import Any

from lzjax._base.amounts import size

MEMORY_ADVICE = "start workers with a --memory-limit of 2GB or more, or with fewer --nthreads"

# Not a part of the progress, which may be off: a run that waits must always say why.
_log = logging.getLogger("lzjax")


class Watch:
    """Reports each stall once. The run goes on waiting, since workers may come back."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._had_workers = False
        self._seen: str | None = None
        self._said: str | None = None

    def look(self) -> int:
        """Returns the cluster's number of threads."""
        workers = list(self._client.scheduler_info(n_workers=-1).get("workers", {}).values())
        self._had_workers |= bool(workers)
        stall = None
        if workers and all(worker.get("status") == "paused" for worker in workers):
            stall = "paused"
        elif self._had_workers and not workers:
            stall = "gone"
        # Only at the second look, since a pause or a restart may be over in a moment.
        if stall and stall == self._seen and stall != self._said:
            _log.warning("Warning: %s", _paused(workers) if workers else _GONE)
            self._said = stall
        self._seen = stall
        return sum(worker["nthreads"] for worker in workers)

    def progressed(self) -> None:
        self._had_workers, self._seen, self._said = True, None, None


_GONE = (
    "every Dask worker has died or left, and the run waits for a new one. Their logs say why: "
    "look for a limit of memory or time. The finished files are kept if you stop."
)


def _paused(workers: list[dict[str, Any]]) -> str:
    used, limit = workers[0]["metrics"].get("memory"), workers[0]["memory_limit"]
    example = f" (one holds {size(used)}, with a limit of {size(limit)})" if used and limit else ""
    return (
        f"every Dask worker is paused for lack of memory{example}, and the run waits. "
        f"To go on, {MEMORY_ADVICE}."
    )
