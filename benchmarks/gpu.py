"""Compare this machine's GPU with its CPU: `python -m benchmarks.gpu [NAME ...]`.

Each workload runs in one process for each device. All the processes compile side by side, and are
then timed one at a time. Run it on an idle machine.
"""

import argparse
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.against import largest_difference
from benchmarks.timing import Rows, best_in_turns, machine, print_table, rounded
from benchmarks.workloads import FEATURES, ROOT, SWEEPS, Child, child, scratch
from lzjax._base.resources import usable_cores

HEADER = "Work", "Points", "GPU, a point", "CPU, a point", "Speed-up", "Largest difference"
_SCALE = 16  # A GPU needs more points than two cores do.


@contextmanager
def on_both(name: str, cache: Path, quick: bool) -> Iterator[tuple[Child, Child]]:
    """Start a workload on the GPU and on the CPU. A quick run puts both on the CPU."""
    gpu = {"JAX_PLATFORMS": "cpu" if quick else "cuda", "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
    with (
        child(name, cache, quick, ROOT, _SCALE, **gpu) as on_gpu,
        child(name, cache, quick, scale=_SCALE, JAX_PLATFORMS="cpu") as on_cpu,
    ):
        yield on_gpu, on_cpu


def row(name: str, on_gpu: Child, on_cpu: Child, seconds: float) -> Sequence[str]:
    """Time a workload that has compiled on both devices, and compare its results."""
    points = on_gpu.run().points
    timers = [lambda: on_gpu.run().seconds, lambda: on_cpu.run().seconds]
    gpu, cpu = best_in_turns(timers, seconds)
    difference = largest_difference(on_gpu.results(), on_cpu.results())
    each = (f"{rounded(time / points * 1e9)} ns" for time in (gpu, cpu))
    title = (FEATURES | SWEEPS)[name].title
    return title, f"{points:,}", *each, f"{rounded(cpu / gpu)}×", f"{difference:.0e}"


def compare(names: Sequence[str], quick: bool) -> Rows:
    """Yield a row for each workload."""
    yield HEADER
    with scratch() as cache, ExitStack() as stack, ThreadPoolExecutor(usable_cores()) as pool:
        pairs = {name: stack.enter_context(on_both(name, cache, quick)) for name in names}
        list(pool.map(Child.run, [each for pair in pairs.values() for each in pair]))
        for name, pair in pairs.items():
            yield row(name, *pair, 0 if quick else 1.5)


def main(arguments: list[str] | None = None) -> None:
    """Print the comparison for the workloads that the command line names, or for all of them."""
    known = [*FEATURES, *SWEEPS]
    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--quick", action="store_true", help="only check that they run")
    options = parser.parse_intermixed_args(arguments)
    if unknown := set(options.names) - set(known):
        parser.error(f"no workload {', '.join(sorted(unknown))}: choose from {', '.join(known)}")
    print(machine(), end="\n\n")
    print_table(compare(options.names or known, options.quick))


if __name__ == "__main__":
    main()
