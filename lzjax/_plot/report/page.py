"""Solves the firms, and fills in the page."""

import warnings
from collections.abc import Sequence
from typing import Any

import jinja2

from lzjax._advice.answers import answers_at
from lzjax._advice.policy import Answer
from lzjax._base.terminal import escaped
from lzjax._jax.backends import on_the_cpu
from lzjax._plot.report.charts import regime_maps, value_curves
from lzjax._plot.report.doubt import doubts_of
from lzjax._plot.report.firms import OVER_TIME, Firms
from lzjax._plot.report.section import fit_in_words, section
from lzjax._plot.view.style import BAILOUT_LINE, DIVIDEND_LINE, REGIMES
from lzjax._plot.view.symbols import one_line
from lzjax._tables.draws import FIT_LABELS
from lzjax._version import __version__


@on_the_cpu()
def report_page(firms: Firms, sources: Sequence[str]) -> str:
    """`sources` name the files that the firms come from."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"visible": escaped, "short": one_line}
    return templates.get_template("report.html").render(
        firms=_sections(firms),
        given=firms.central.keys(),
        sources=sources,
        version=__version__,
        fills={regime.name.lower(): look.fill for regime, look in REGIMES.items()},
        lines={"bailout": BAILOUT_LINE, "ruin": DIVIDEND_LINE},
    )


def _sections(firms: Firms) -> list[dict[str, Any]]:
    timeless = {name: column for name, column in firms.central.items() if name not in OVER_TIME}
    timed = answers_at(firms.central, "float64") if "horizon" in firms.central else []
    answers: list[Answer] = [*answers_at(timeless, "float64", among=len(timed))]  # In one build.
    each = len(timed) // len(answers)
    risks: list[list[Answer]] = [[*timed[i * each : (i + 1) * each]] for i in range(len(answers))]
    doubts = doubts_of(firms, risks)
    sections = []
    for i, (answer, all_labels) in enumerate(zip(answers, firms.labels, strict=True)):
        labels = {name: text for name, text in all_labels.items() if name not in FIT_LABELS}
        unnamed = f"Firm {i + 1}" if len(answers) > 1 else "The firm"
        name = next(iter(labels.values()), "").strip() or unnamed
        named = {"name": name, "labels": [pair for pair in list(labels.items())[1:] if pair[1]]}
        sections.append(named | section(answer, risks[i], doubts[i]) | fit_in_words(all_labels))
        if any(found["status"] != "ok" for found in (answer, *risks[i])):
            lack = f"{one_line(name)}: some results have no answer, as the report says"
            warnings.warn(escaped(lack), stacklevel=1)
    if solved := [i for i, answer in enumerate(answers) if answer["status"] == "ok"]:
        drawable = [answers[i] for i in solved]
        for i, curve, plane in zip(
            solved, value_curves(drawable), regime_maps(drawable), strict=True
        ):
            sections[i] |= {"curve": curve, "map": plane}
    return sections
