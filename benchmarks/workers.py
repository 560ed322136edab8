"""The peak memory of one Dask worker: `python -m benchmarks.workers`. Linux only."""

import re
import tempfile
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

import lzjax

THREADS = 1, 16
_FIRM = {"mu": 0.5, "sigma": 1.0, "q": 0.4}
_COLUMNS = ["value_share", "expected_ruin_time", "d_threshold_d_sigma"]


def _sweep(layout: str, columns: list[str], **lengths: int) -> dict[str, Any]:
    axes = {name: {"start": 1.1, "stop": 3, "num": num} for name, num in lengths.items()}
    parameters = _FIRM | axes | ({"x": 1.0} if columns else {})
    return {"parameters": parameters, "output": {"layout": layout, "columns": columns}}


SWEEPS = {
    "1e8 points, flat": _sweep("flat", [], K=100, S=100, beta=100, P=100),
    "1e10 points, factored": _sweep("factored", [], K=100, S=100, beta=1000, P=1000),
    "4e7 points, flat, 3 extra columns": _sweep("flat", _COLUMNS, K=100, S=100, beta=100, P=40),
}


def peak_bytes(sweep: dict[str, Any], threads: int) -> int:
    loopback = "127.0.0.1:0"
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(
            n_workers=1,
            threads_per_worker=threads,
            memory_limit=0,
            env={"JAX_ENABLE_COMPILATION_CACHE": "false"},  # A new worker must compile too.
            host="127.0.0.1",
            dashboard_address=loopback,
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        lzjax.run_sweep(sweep, out=folder, device="cpu", scheduler=client, progress=False)
        [status] = client.run(Path("/proc/self/status").read_text).values()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024


def main() -> None:
    print("| Sweep |", " | ".join(f"`--nthreads {threads}`" for threads in THREADS), "|")
    print("|---" * (len(THREADS) + 1) + "|")
    for name, sweep in SWEEPS.items():
        peaks = (f"{peak_bytes(sweep, threads) / 2**20:,.0f} MiB" for threads in THREADS)
        print(f"| {name} |", " | ".join(peaks), "|", flush=True)


if __name__ == "__main__":
    main()
