"""The `[parameters]` section: its axes, with each parameter on exactly one."""

import math
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from lzjax._base.errors import InputError
from lzjax._base.names import AXIS_NAMES
from lzjax._base.parameters import DOMAINS, EXTRAS, OPTIONAL, PARAMETERS
from lzjax._base.problems import Problems, shown
from lzjax._sweep.config.axes import Planned, plain_axis
from lzjax._sweep.config.joint import paired_axis, sample_axis
from lzjax._sweep.config.schema import MAX_AXIS_POINTS, SECTION_KEYS, as_section, check_keys
from lzjax._sweep.plan.spec import TableOrigin

_MOST_POINTS = 2**63 - 1  # Rows are numbered in int64.


class Parameters:
    """No range or sample is built until every axis has been checked and counted."""

    def __init__(self, raw: object, folders: Sequence[Path], optional: Collection[str]) -> None:
        if raw is None:
            raise InputError(
                f"the section [parameters] is missing: it gives {', '.join(PARAMETERS)}"
            )
        section, problems = as_section(raw, "parameters"), Problems()
        check_keys(section, "parameters", SECTION_KEYS["parameters"], problems)
        self.table: TableOrigin | None = None
        self._planned: dict[str, Planned] = {}
        self._places: list[tuple[str, str]] = []  # Where each is given, even with bad values.
        self._labels: list[str] | None = []  # None if the table's header could not be read.

        for name in (name for name in AXIS_NAMES if name in section):
            self._places.append((name, f"parameters.{name}"))
            with problems.collecting():
                self._planned[name] = plain_axis(name, section[name])
        joint = _joint_sections(section)
        for key, group in joint.items():
            with problems.collecting():
                self._add_joint(key, group)
        if "table" in section:
            with problems.collecting():
                self._add_table(section["table"], folders)
        self._check_each_given_once(optional, problems)
        problems.raise_any()
        self._check_size(optional)

        axes = []
        for planned in self._planned.values():
            with problems.collecting():
                axes.append(planned.build())
        problems.raise_any()
        self.axes = tuple(sorted(axes, key=lambda axis: min(map(AXIS_NAMES.index, axis.values))))
        self.described = {axis.name: self._planned[axis.name].described for axis in self.axes}

    def _add_joint(self, key: str, group: object) -> None:
        names = [name for name in AXIS_NAMES if isinstance(group, Mapping) and name in group]
        repeats = any(name in names for name, _ in self._places)
        self._places += [(name, f"parameters.{key}.{name}") for name in names]
        if not repeats:  # Or else a config could have any number of long lists read.
            self._planned[key] = sample_axis(group) if key == "sample" else paired_axis(key, group)

    def _add_table(self, raw: object, folders: Sequence[Path]) -> None:
        # Arrow's compute functions take a while to import.
        from lzjax._sweep.config.table import ScenarioTable

        self._labels = None
        table = ScenarioTable(raw, folders)
        self.table, self._labels = table.origin, list(table.origin.labels)
        self._places += [
            (name, f"column {shown(header)} of {table.origin.source}")
            for name, header in table.origin.parameters
        ]
        axis, described = table.axis([name for name, _ in self._places])
        self._planned["table"] = Planned(len(axis), lambda: axis, described)

    def _lacking(self, optional: Collection[str]) -> list[str]:
        given = {name.removesuffix("2") for name, _ in self._places}
        return [name for name in PARAMETERS if name not in given and name not in optional]

    def _check_size(self, unused: Collection[str]) -> None:
        """Axes that are cheap to build go on to the estimate of their size, which says more."""
        lengths = {
            n: p.length for n, p in self._planned.items() if p.length > 1 and n not in unused
        }
        points = math.prod(lengths.values())
        if points > _MOST_POINTS and sum(lengths.values()) > MAX_AXIS_POINTS:
            listed = " × ".join(f"{length:,} ({name})" for name, length in lengths.items())
            raise InputError(
                f"the grid is too large: {listed} is {points:.2g} points, and a sweep may have "
                f"{_MOST_POINTS:.2g}. Take fewer values, or draw points with [parameters.sample]"
            )

    def _check_each_given_once(self, optional: Collection[str], problems: Problems) -> None:
        aside = f". The table's columns {shown(self._labels)} are labels" if self._labels else ""
        lacking = [] if self._labels is None else self._lacking(optional)
        for parameter in (*PARAMETERS, *EXTRAS, *OPTIONAL):
            places = [place for name, place in self._places if name.removesuffix("2") == parameter]
            if len(places) > 1:
                times = "twice" if len(places) == 2 else f"{len(places):,} times"
                listed = " and as ".join(places[:3]) + " and so on" * (len(places) > 3)
                advice = self._label_advice(parameter)
                problems.add(f"{parameter} is given {times}, as {listed}. Keep one{advice}")
            elif parameter in lacking:
                allowed = DOMAINS[parameter].allowed + " (or give sigma2)" * (parameter == "sigma")
                problems.add(f"parameters.{parameter} is missing: it must be {allowed}{aside}")

    def _label_advice(self, parameter: str) -> str:
        """A column may stay as a label, unless the result would have two columns of its name."""
        from lzjax._sweep.config.table import parameter_of_header

        for _, header in self.table.parameters if self.table else ():
            name = parameter_of_header(header)
            if name == parameter and header.casefold() != name.casefold():
                return f". To keep a column as a label, give the table labels = [{shown(header)}]"
        return ""


def _joint_sections(section: Mapping[str, Any]) -> dict[str, object]:
    paired = section.get("paired", [])
    several = isinstance(paired, list) and all(isinstance(group, Mapping) for group in paired)
    groups = paired if several else [paired]
    named = {f"paired{i + 1 if i else ''}": group for i, group in enumerate(groups)}
    return named | ({"sample": section["sample"]} if "sample" in section else {})
