"""Write the table in docs/quantities.md from the catalogue: `python -m tools.quantity_table`."""

import re
from pathlib import Path

from lzjax._base.parameters import INPUTS
from lzjax._model.quantities.catalogue import CATALOGUE, Quantity
from lzjax._model.quantities.lookup import named

PAGE = Path(__file__).parents[1] / "docs/quantities.md"


def _symbols(entry: Quantity, names: frozenset[str]) -> str:
    arrows = {1: "↑", 0: "", -1: "↓"}
    return " ".join(INPUTS[n].plain + arrows[entry.trend_in(n)] for n in INPUTS if n in names)


def updated(page: str) -> str:
    rows = ["| Name | Meaning | Unit | Depends on |", "|---|---|---|---|"]
    for entry in CATALOGUE.values():
        needs, with_cost = _symbols(entry, entry.parameters), named(entry.name, ["fixed_cost"])
        if more := _symbols(with_cost, with_cost.parameters - entry.parameters):
            needs += f" ({more})"
        rows.append(f"| `{entry.name}` | {entry.meaning} | {entry.unit} | {needs} |")
    return re.sub(
        r"(?m)^\| Name \| Meaning \| Unit .*\n(\|.*\n)*", lambda _: "\n".join(rows) + "\n", page
    )


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text("utf-8")), "utf-8")
