"""Compare this checkout with another: `python -m benchmarks.against DIR [NAME ...]`.

Each workload runs in one process for each checkout, and the two take turns. A ratio above 1 means
that this checkout takes more than the other. Run it on an idle machine, for about five minutes.
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.timing import Rows, best_in_turns, machine, print_table, rounded
from benchmarks.workloads import FEATURES, SWEEPS, Child, child, scratch


def largest_difference(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Return the greatest |ours − theirs|/(|theirs| + 1), or inf if a NaN or inf differs."""
    if ours.shape != theirs.shape:
        return np.inf
    differ = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
    with np.errstate(invalid="ignore"):
        gaps = abs(ours[differ] - theirs[differ]) / (abs(theirs[differ]) + 1)
    return float(np.where(np.isnan(gaps), np.inf, gaps).max(initial=0))


def compare(other: Path, names: Sequence[str], seconds: float, quick: bool) -> Rows:
    """Yield a row for each workload. Each checkout starts with an empty cache of its own."""
    yield "Workload", "Here", "There", "Ratio", "First run", "Memory", "Disk", "Largest difference"
    with scratch() as caches, ThreadPoolExecutor(2) as pool:
        for name in names:
            with (
                child(name, caches / "here", quick) as here,
                child(name, caches / "there", quick, other) as there,
            ):
                # The first runs mostly compile, on one core each, so they run side by side.
                ours, theirs = pool.map(Child.run, (here, there))
                timers = [lambda: here.run().seconds, lambda: there.run().seconds]
                times = best_in_turns(timers, 0 if quick else seconds)
                difference = largest_difference(*pool.map(Child.results, (here, there)))
            pairs = [
                times,
                (ours.seconds, theirs.seconds),
                (ours.peak_bytes, theirs.peak_bytes),
                (ours.disk_bytes, theirs.disk_bytes),
            ]
            ratios = (f"{new / old:.2f}" if old else "" for new, old in pairs)
            yield name, *(f"{rounded(t * 1e3)} ms" for t in times), *ratios, f"{difference:.0e}"


def main(arguments: list[str] | None = None) -> None:
    """Print the comparison for the workloads that the command line names, or for all of them."""
    known = [*FEATURES, *SWEEPS]
    parser = argparse.ArgumentParser("python -m benchmarks.against", description=__doc__)
    parser.add_argument("other", type=Path, metavar="DIR", help="the root of the other checkout")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--seconds", type=float, default=4, help="how long to repeat each one for")
    parser.add_argument("--quick", action="store_true", help="only check that they run")
    options = parser.parse_intermixed_args(arguments)
    if unknown := set(options.names) - set(known):
        parser.error(f"no workload {', '.join(sorted(unknown))}: choose from {', '.join(known)}")
    if not (options.other / "lzjax/__init__.py").exists():
        parser.error(f"{options.other} is not a checkout of lzjax")
    print(machine(), end="\n\n")
    other = options.other.resolve()
    print_table(compare(other, options.names or known, options.seconds, options.quick))


if __name__ == "__main__":
    main()
