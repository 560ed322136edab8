"""Write docs/reference.md from the code: `python -m tools.reference`.

The page has the commands from their help, the Python API from its signatures and docstrings, and
the quantities from the catalogue. What several commands or functions share is printed once.
"""

import ast
import enum
import inspect
import itertools
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import typer.main

import lzjax
from lzjax._base.notation import INPUTS
from lzjax._base.parameters import DOMAINS
from lzjax._cli.app import build_app
from lzjax._quantities.catalogue import CATALOGUE, named

PAGE = Path(__file__).parents[1] / "docs/reference.md"

INTRODUCTION = """\
# Reference

`python -m tools.reference` generates this page from the code. Python's `help` gives each
docstring in full.
"""
PARAMETERS = """\
## Parameters

A parameter has one name in Python, in a config and as an option, where `fixed_cost` is
`--fixed-cost`. Use one unit of money and one of time throughout. Only configs and `lzjax solve`
take `sigma2` in place of `sigma`. Outside Python, `5%` and `inf` are numbers too.
"""
COMMANDS = """\
## Commands

`lzjax COMMAND --help` gives help, `lzjax --version` the version, and `python -m lzjax` is the same
program. The exit code is 0 on success, 1 if the work failed, 2 for bad input, and 130 or 143 after
Ctrl-C or SIGTERM. A file appears whole or not at all. An existing figure or page is replaced, an
existing table only with `--overwrite`, and an input never.

Several commands share these options:
"""
PYTHON = """\
## Python

The [parameters](#parameters), [`bound`](python.md#other-bounds-and-a-fixed-cost) and
[`dtype`](python.md#precision) mean the same in every function, so their defaults are left out
here. `cap`, `power`, `fixed_cost`, `bound` and `dtype` are always optional.
"""
QUANTITIES = """\
## Quantities

These names work in `quantity`, in `solve_for`, as `columns` of a sweep and in plots. A quantity
never falls as a parameter marked ↑ rises, and never rises with one marked ↓. Parameters in brackets
matter only with a fixed cost. What depends on S also depends on `cap` and `power`.

`d_NAME_d_PARAMETER` is the exact derivative of any number below, as in `d_threshold_d_sigma`, and
`elasticity_NAME_PARAMETER` is its elasticity. A quantity is NaN where it does not exist, even if
the status is `ok`. Examples are the elasticity of a zero, and the long run of a surplus that never
settles.
"""

# Results stand beside the functions that return them. A new name goes to the end.
ORDER = """
    run_sweep sweep_status SweepStatus open_sweep Sweep Axis critical_S critical_K liquidation_S
    liquidation_K boundary_table solve_for Crossing plot solve Solution Regime Status quantity
    evaluate Evaluation ruin_probability stationary Stationary simulate Simulation Estimate Paths
    fit Fit special
""".split()  # noqa: SIM905
COMMON = {*INPUTS, "bound", "dtype"}


def one_line(text: str) -> str:
    """Join the lines of a text, and keep Markdown from reading a `*` outside code as emphasis."""
    pieces = " ".join(text.split()).split("`")
    return "`".join(p if i % 2 else p.replace("*", r"\*") for i, p in enumerate(pieces))


def summary(docstring: str | None) -> str:
    """Return the first paragraph of a docstring, with the formula that it leads up to, if any."""
    first, *rest = inspect.cleandoc(docstring or "").split("\n\n")
    if rest and rest[0].startswith("    "):
        return f"{one_line(first)} `{' '.join(rest[0].split())}`"
    return one_line(first)


def table(*rows: list[str]) -> str:
    """Format a header and its rows as a Markdown table."""
    header, *body = ("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def parameters() -> Iterator[str]:
    """Yield the section on the model's parameters."""

    def symbol(name: str) -> str:
        return "" if INPUTS[name].plain == name else f", {INPUTS[name].plain}"

    yield PARAMETERS
    rows = (
        [f"`{name}`", f"{entry.label}{symbol(name)}", str(entry.unit), DOMAINS[name].allowed]
        for name, entry in INPUTS.items()
    )
    yield table(["Name", "Meaning", "Unit", "Range"], *rows)


def commands() -> Iterator[str]:
    """Yield the section on the commands."""
    app: Any = typer.main.get_command(build_app())
    options = {name: dict(options_of(command)) for name, command in app.commands.items()}
    everywhere = [pair for own in options.values() for pair in own.items()]
    shared = [pair for pair in dict.fromkeys(everywhere) if everywhere.count(pair) > 1]
    yield COMMANDS
    yield bullets(pair for pair in shared if pair[1])
    for name, command in app.commands.items():
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        yield f"### `{' '.join(['lzjax', name, *arguments])}`"
        own = [pair for pair in options[name].items() if pair not in shared and pair[1]]
        others = [usage.split()[0] for usage in options[name] if usage not in dict(own)]
        takes = f" It takes {', '.join(f'`{flag}`' for flag in others)}." if others else ""
        yield summary(command.help) + takes
        yield bullets(own)


def options_of(command: Any) -> Iterator[tuple[str, str]]:
    """Yield each option's usage and help. A parameter of the model has no help of its own here."""
    context = command.make_context(command.name, [], resilient_parsing=True)
    for option in command.params:
        if option.param_type_name == "option" and not option.hidden:
            usage, text = option.get_help_record(context)
            is_parameter = option.opts[0].removeprefix("--").replace("-", "_") in INPUTS
            yield usage, "" if is_parameter else one_line(text)


def bullets(pairs: Iterable[tuple[str, str]]) -> str:
    """Format pairs of a name and its description as a list."""
    return "\n".join(f"- `{name}`{': ' * bool(text)}{text}" for name, text in pairs)


def signature(name: str, function: Callable[..., Any]) -> str:
    """Return a function's signature without annotations, and without the common defaults."""
    shown = [
        p.replace(annotation=p.empty, default=p.empty if is_common(p) else p.default)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return f"{name}{inspect.Signature(shown)}"


def is_common(parameter: inspect.Parameter) -> bool:
    """Return whether a parameter is one of the keywords that most functions share."""
    return parameter.kind is parameter.KEYWORD_ONLY and parameter.name in COMMON


def documented_arguments(function: Callable[..., Any]) -> Iterator[tuple[str, str]]:
    """Yield the entries under "Args:" in a docstring, apart from the common ones."""
    section = re.search(r"(?m)^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "")
    for entry in re.split(r"\n(?=\S)", textwrap.dedent(section[1]).strip()) if section else ():
        name, _, text = entry.partition(":")
        if name not in COMMON:
            yield name, one_line(text)


def members(cls: type) -> Iterator[tuple[str, str]]:
    """Yield a class's public fields, properties and methods, with inherited ones last."""
    for base in cls.__mro__:
        if not base.__module__.startswith("lzjax"):
            continue
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0]
        for node, following in itertools.pairwise([*definition.body, None]):
            if isinstance(node, ast.FunctionDef):
                name, text = node.name, ast.get_docstring(node)
            elif isinstance(node, ast.AnnAssign | ast.Assign):
                name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
                # The string that follows a field documents it, and Python does not keep it.
                text = ast.literal_eval(following.value) if isinstance(following, ast.Expr) else ""
            else:
                continue
            if not name.startswith("_"):
                yield name, summary(text)


def describe_class(cls: type) -> Iterator[str]:
    """Yield a class's summary and members. Parameters and quantities are described elsewhere."""
    found: dict[str, str] = {}
    for name, text in members(cls):
        found[name] = found.get(name) or text
    fields, methods, undescribed = {}, {}, []
    for name, text in found.items():
        member = inspect.getattr_static(cls, name, None)
        if isinstance(cls, enum.EnumType):
            fields[f"{name} = {cls[name].value}"] = text
        elif inspect.isfunction(member):
            methods[signature(name, member)] = text
        elif text and not (cls is lzjax.Solution and name in {*INPUTS, *CATALOGUE}):
            fields[name] = text
        else:
            undescribed.append(f"`{name}`")
    yield summary(cls.__doc__)
    listed = [f"- {', '.join(undescribed)}"] if undescribed else []
    yield "\n".join([*listed, bullets((fields | methods).items())])


def describe(name: str, thing: Any) -> Iterator[str]:
    """Yield the entry of a public function or class, or the entries of a public module."""
    if inspect.ismodule(thing):
        functions = {member: getattr(thing, member) for member in thing.__all__}
        for member in sorted(functions, key=list(vars(thing)).index):
            yield from describe(f"{name}.{member}", functions[member])
        return
    yield f"### `{name}`"
    if inspect.isclass(thing):
        yield from describe_class(thing)
    else:
        yield f"`{signature(name, thing)}`"
        yield summary(thing.__doc__)
        yield bullets(documented_arguments(thing))


def python_api() -> Iterator[str]:
    """Yield the section on everything in `lzjax.__all__`."""
    yield PYTHON
    for name in sorted(lzjax.__all__, key=[*ORDER, *lzjax.__all__].index):
        yield from describe(name, getattr(lzjax, name))


def quantities() -> Iterator[str]:
    """Yield the section on the catalogue of quantities."""

    def symbols(entry: Any, names: frozenset[str]) -> str:
        arrows = {1: "↑", 0: "", -1: "↓"}
        return " ".join(INPUTS[n].plain + arrows[entry.trend_in(n)] for n in INPUTS if n in names)

    rows = []
    for entry in CATALOGUE.values():
        needs, with_cost = symbols(entry, entry.parameters), named(entry.name, ["fixed_cost"])
        if more := symbols(with_cost, with_cost.parameters - entry.parameters):
            needs += f" ({more})"
        rows.append([f"`{entry.name}`", one_line(entry.meaning), str(entry.unit), needs])
    yield QUANTITIES
    yield table(["Name", "Meaning", "Unit", "Depends on"], *rows)


def page() -> str:
    """Return the text of the reference."""
    blocks = [INTRODUCTION, *parameters(), *commands(), *python_api(), *quantities()]
    return "\n\n".join(block.strip() for block in blocks if block) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
