"""Campaigns of random ranges and tables, against exact arithmetic.

These call the config reader itself, since thousands of runs would take minutes.
"""

import csv
import io
import math
import random
from decimal import Decimal
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest

from lzjax._sweep.config import load_spec

HEADERS = {
    "mu": ["mu", "MU", "\u03bc", "\u00b5"],
    "sigma2": ["sigma2", "Sigma^2", "σ²"],
    "q": ["q", "Q"],
    "K": ["K", "k"],
    "S": ["S", "s"],
    "beta": ["beta", "Beta", "β"],
    "P": ["P", "p"],
}
NAMES = ["007", "1,250", "Société; Vie", 'the "A" fund', "NA", "", "-1", "a\tb", "x", "€ 5", "K"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
SEVEN = ("mu", "sigma", "q", "K", "S", "beta", "P")


def only_axis(**parameters):
    (axis,) = load_spec({"parameters": parameters}, optional=SEVEN).axes
    return axis


def values(**parameter):
    return next(iter(only_axis(**parameter).values.values())).tolist()


def test_linear_axis_is_rounded_once_from_exact_fractions():
    rng = random.Random(0)
    for _ in range(150):
        ends = [f"{rng.uniform(-9, 9):.{rng.randint(1, 14)}f}e{rng.randint(-30, 30)}" for _ in "ab"]
        start, stop, num = *map(Fraction, ends), rng.randint(2, 300)
        exact = [float(start + (stop - start) * i / (num - 1)) for i in range(num)]
        assert values(mu={"start": ends[0], "stop": ends[1], "num": num}) == exact


def test_rounding_never_adds_or_drops_the_last_step():
    rng = random.Random(2)
    for _ in range(300):
        start, step = Decimal(rng.randrange(1000)) / 100, Decimal(rng.randrange(1, 999)) / 1000
        expected = [float(start + step * i) for i in range(rng.randint(2, 60))]
        assert (
            values(P={"start": float(start), "stop": expected[-1], "step": float(step)}) == expected
        )


@pytest.mark.parametrize(("stop", "num"), [("7.123456", 10**7), ("7.123456789012345", 10**5)])
def test_long_axes_are_exact_too(stop, num):
    K = only_axis(K={"start": 0.1, "stop": float(stop), "num": num}).values["K"]
    step = (Fraction(stop) - Fraction("0.1")) / (num - 1)
    for i in [0, num - 1, *random.Random(1).sample(range(num), 2000)]:
        assert K[i] == float(Fraction("0.1") + step * i)


def random_number(rng, name):
    if name in ("K", "S", "beta") and rng.random() < 0.1:
        return Decimal("inf")
    size = Decimal(rng.randrange(1, 10 ** rng.randint(1, 9))).scaleb(-rng.randint(0, 4))
    return size + 1 if name == "beta" else -size if name == "mu" and rng.random() < 0.3 else size


def spelled(rng, number, mark, group, unicode, percent):
    if number.is_infinite():
        return rng.choice(["inf", "Inf", "INF", "∞"][: 4 if unicode else 3])
    if percent:
        text = f"{number.scaleb(2):,f}" + rng.choice(["%", " %"])
    else:
        text = f"{number:E}" if rng.random() < 0.1 else f"{number:,f}"
    return text.translate({ord(","): group, ord("."): mark})


def random_table(rng, separator, unicode):
    """The cells as text, what they mean, and the decimal mark."""
    mark = rng.choice(".,")
    groups = ["", "", "," if mark == "." else ".", " ", "\u00a0", "'", "\u202f"]
    group = rng.choice(groups if unicode else groups[:-1])
    if (group, separator) == (".", ","):  # Between commas, a lone 8.209 is no thousands.
        group = ""
    count, columns, expected = rng.randint(1, 5), [], {}
    for name in rng.sample(list(HEADERS), rng.randint(1, 7)):
        numbers = [random_number(rng, name) for _ in range(count)]
        header = rng.choice([h for h in HEADERS[name] if unicode or max(h) < "\u0100"])
        padded = " " * rng.randint(0, 1) + header + " " * rng.randint(0, 2)
        style = mark, group, unicode, rng.random() < 0.15
        columns.append([padded, *(spelled(rng, number, *style) for number in numbers)])
        expected[name] = [float(number) for number in numbers]
    if "sigma2" in expected:
        expected["sigma"] = [math.sqrt(value) for value in expected["sigma2"]]
    for label in ["firm", "Année"][: rng.randint(0, 2)]:
        expected[label] = rng.choices(NAMES, k=count)
        columns.insert(rng.randint(0, len(columns)), [label, *expected[label]])

    trailing = [""] * rng.choice([0, 0, 1, 3])
    rows = [[*row, *trailing] for row in zip(*columns, strict=True)]
    blank = rng.choice([[], [""] * len(rows[0])])
    for _ in range(rng.randint(0, 2)):
        rows.insert(rng.randint(0, len(rows)), blank)
    titles = [["Scenarios for K, S; draft", *blank[1:]], ["Year", "2025"], blank]
    return rng.sample(titles, rng.randint(0, 3)) + rows, expected, mark


def as_csv(rng, rows, separator, encoding):
    newline = rng.choice(["\n", "\r\n"])
    text = io.StringIO()
    if rng.random() < 0.2:
        text.write(f"sep={separator}{newline}")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    if rng.random() < 0.3:  # Excel drops the empty cells at the end of some rows.
        rows = [*rows[:-1], rows[-1][:-1] if rows[-1][-2:] == ["", ""] else rows[-1]]
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=quoting).writerows(rows)
    return text.getvalue().encode(encoding)


def as_xlsx(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([cell or None for cell in row])
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("csv", range(120)),
        ("xlsx", range(40)),
        pytest.param("csv", range(120, 1000), marks=pytest.mark.slow),
    ],
)
def test_a_table_is_read_right_or_refused_as_ambiguous(table_setting, kind, seeds):
    def table(content, **settings):
        axis = only_axis(table=table_setting(content, **settings))
        return {name: cells.tolist() for name, cells in {**axis.labels, **axis.values}.items()}

    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        separator, encoding = rng.choice(",;\t"), rng.choice(ENCODINGS)
        rows, expected, mark = random_table(rng, separator, unicode=encoding != "cp1252")
        content = as_csv(rng, rows, separator, encoding) if kind == "csv" else as_xlsx(rows)
        assert table(content, decimal=mark) == expected, seed
        try:
            got = table(content)
        except ValueError as error:
            got = str(error)
        if isinstance(got, str):
            assert "is ambiguous" in got, seed
            refused += 1
        else:
            assert got == expected, seed
    assert refused < len(seeds) / 10


def test_an_axis_keeps_its_own_copy_of_a_frames_numbers():
    frame = pd.DataFrame({"mu": [1.0, 2.0]})
    axis = only_axis(table=frame)
    frame.loc[0, "mu"] = 9.0
    assert axis.values["mu"].tolist() == [1, 2]
