"""A config as the grid of a boundary, or of another inverse question."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.parameters import INPUTS, OPTIONAL
from lzjax._model.level import read_levels
from lzjax._model.quantities.lookup import named
from lzjax._model.question import Question
from lzjax._sweep.config.columns import missing_parameter
from lzjax._sweep.config.load import load_spec
from lzjax._sweep.plan.grid import Axis
from lzjax._sweep.plan.spec import SweepSpec


class Inquiry(NamedTuple):
    question: Question
    spec: SweepSpec
    axes: tuple[Axis, ...]
    """Those of the parameters that the answer depends on, and last that of the levels."""


def read_for_boundaries(
    config: str | os.PathLike[str] | Mapping[str, Any], overrides: Sequence[str], *, drawn: bool
) -> SweepSpec:
    """It needs no S, and a figure can choose its own range of K too."""
    return load_spec(config, overrides, optional=["S", *OPTIONAL, *["K"] * drawn])


def read_inquiry(
    config: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Sequence[str],
    unknown: str | None,
    where: Mapping[str, Any] | None,
) -> Inquiry:
    levels = read_levels(where)
    if unknown is None or len(levels) != 1:
        raise InputError(
            "a curve needs one parameter to solve for and one quantity with its level, as in "
            "--for K --where value_share=0.99, or solve_for='K', where={'value_share': 0.99}"
        )
    quantity, values = levels[0]
    question = Question.of(unknown, quantity.name)
    needed = quantity.parameters - {question.unknown}
    spec = load_spec(config, overrides, optional=INPUTS.keys() - needed)
    extras = spec.contents.extras | question.quantity.optimum.variant.extras
    question = replace(question, quantity=named(quantity.name, extras))
    needed = question.quantity.parameters - {question.unknown}
    for name in (name for name in INPUTS if name in needed - spec.contents.given):
        raise InputError(missing_parameter(name, f"{quantity.name} needs it"))
    axes = [
        replace(axis, values=kept)
        for axis in spec.axes
        if (kept := {n: v for n, v in axis.values.items() if n.removesuffix("2") in needed})
    ]
    return Inquiry(question, spec, (*axes, Axis(quantity.name, {quantity.name: np.array(values)})))
