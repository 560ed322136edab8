"""`lzjax check`. A faulty device cannot be had, so these tests spoil what the executor returns."""

import dataclasses
import re

import numpy as np
import pytest

import lzjax
from lzjax import _check
from lzjax._sweep.execute import Executor


@pytest.fixture(autouse=True)
def few_points(sizes):
    sizes(timed_points=100)


def failures(outcome):
    """The dtype, domain and work of each line that says so."""
    assert outcome.code == 1
    lines = (line for line in outcome.out.splitlines() if line.endswith("TOO LARGE"))
    return [" ".join(line.split("error")[0].split()) for line in lines]


def test_it_reports_both_dtypes(cli):
    outcome = cli("check", "--device", "cpu")
    assert outcome.code == 0
    for work, lines in {"solve": 4, "sweep's roots": 4, "sweep's values": 4, "summary": 2}.items():
        assert outcome.out.count(work) == lines
    assert outcome.out.count(": ok") == 14
    assert outcome.out.count("points a second") == 2
    assert f"lzjax {lzjax.__version__}, JAX" in outcome.out
    rows = re.findall(r"(?m)^\| (Kernel|Sweep).* \| [\d,.]+ \|$", outcome.out)
    assert rows == ["Kernel", "Sweep", "Sweep"] * 2


@pytest.mark.parametrize("factor", [1 + 1e-12, float("nan")])
def test_it_fails_on_a_device_that_computes_wrongly(cli, monkeypatch, factor):
    solve = lzjax.solve

    def faulty(**arguments):
        solution = solve(**arguments)
        return dataclasses.replace(solution, b_c=solution.b_c * factor)

    monkeypatch.setattr(_check, "solve", faulty)
    assert "float64 usual solve" in failures(cli("check"))


def spoil(monkeypatch, change):
    evaluate = Executor.evaluate
    monkeypatch.setattr(Executor, "evaluate", lambda *a, **k: [*map(change, evaluate(*a, **k))])


def test_it_fails_if_only_a_value_kernel_is_wrong(cli, monkeypatch):
    def faulty(found):
        return {"V_c": found["V_c"] * (1 + 1e-11)} if "V_c" in found else found

    spoil(monkeypatch, lambda found: faulty(found) if isinstance(found, dict) else found)
    assert failures(cli("check")) == ["float64 usual sweep's values"]


@pytest.mark.parametrize("field", ["counts", "centre", "std", "high", "below"])
@pytest.mark.parametrize("factor", [1.001, np.nan])
def test_a_summary_is_wrong_if_one_of_its_parts_is(field, factor, monkeypatch):
    def faulty(found):
        if field == "counts":
            return found._replace(counts=found.counts + (1 if factor > 1 else -1))
        wrong = {field: getattr(found.numbers, field) * factor}
        return found._replace(numbers=found.numbers._replace(**wrong))

    spoil(monkeypatch, faulty)
    assert _check.summary_error("float64", "cpu") > 1e-6
