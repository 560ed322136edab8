"""Measure the tables of docs/performance.md: `python -m benchmarks [NAME ...]`.

Run it on an idle machine. It needs git and the `bench` extra. `speed` takes under ten minutes on
two cores, and the other tables five more.
"""

import argparse
import re

from benchmarks.tables import TABLES
from benchmarks.timing import machine, print_table
from benchmarks.workloads import ROOT

PAGE = ROOT / "docs/performance.md"


def replace_section(page: str, name: str, text: str) -> str:
    """Return the page with `text` between the markers `<!--name-->` and `<!--/name-->`."""
    start, end = f"<!--{name}-->", f"<!--/{name}-->"
    changed, count = re.subn(f"(?s){start}.*?{end}", lambda _: f"{start}\n\n{text}\n\n{end}", page)
    if count != 1:
        raise ValueError(f"the page must have {start} and {end} once")
    return changed


def main(arguments: list[str] | None = None) -> None:
    """Print the tables that the command line names, or all of them."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(TABLES))
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help=f"put the tables into {PAGE.name}")
    mode.add_argument("--quick", action="store_true", help="only check that they run")
    options = parser.parse_intermixed_args(arguments)
    names = options.names or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"no table {', '.join(sorted(unknown))}: choose from {', '.join(TABLES)}")
    if options.write and set(names) != set(TABLES) and machine() not in PAGE.read_text("utf-8"):
        parser.error("the page is from another machine or other versions: write all its tables")

    def write(name: str, text: str) -> None:
        if options.write:
            PAGE.write_text(replace_section(PAGE.read_text("utf-8"), name, text), "utf-8")

    print(machine(), end="\n\n")
    write("machine", machine())
    for name in names:
        write(name, print_table(TABLES[name](options.quick)))


if __name__ == "__main__":
    main()
