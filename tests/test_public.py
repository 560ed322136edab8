"""The public surface is promised for good: public.txt may gain lines and options, and lose none."""

import dataclasses
import enum
import inspect
from pathlib import Path

import typer.main

import lzjax
from lzjax._cli.app import build_app
from lzjax._quantities.catalogue import CATALOGUE

SNAPSHOT = Path(__file__).parent / "data/public.txt"
STORED = Path(__file__).parent / "sweep/stored/v1-flat"


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def describe(name, thing):
    if inspect.ismodule(thing):
        for member in thing.__all__:
            yield from describe(f"{name}.{member}", getattr(thing, member))
    elif isinstance(thing, enum.EnumType):
        yield from (f"{name}.{code.name} = {code.value}" for code in thing)
    elif inspect.isclass(thing):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        own = (name for base in thing.__mro__ if "lzjax" in base.__module__ for name in vars(base))
        for member in sorted({*own, *(field.name for field in fields)}):
            if not member.startswith("_"):
                yield from describe(f"{name}.{member}", getattr(thing, member, None))
    else:
        yield f"{name}{signature(thing) if callable(thing) else ''}"


def surface():
    sweep = lzjax.open_sweep(STORED)
    yield from (f"quantity {name}" for name in CATALOGUE)
    yield from describe("lzjax", lzjax)
    yield from describe("open_sweep()", type(sweep))
    yield f"sweep columns: {' '.join(sweep.columns)}"
    for name, command in typer.main.get_command(build_app()).commands.items():
        yield from (f"lzjax {name} {flag}" for option in command.params for flag in option.opts)


def test_the_surface_is_the_snapshot():
    assert sorted(surface()) == SNAPSHOT.read_text().splitlines()


def test_a_solution_has_the_columns_of_a_sweep(tmp_path, one_build):
    point = {"mu": 0.5, "sigma": 1, "q": 0.4, "K": 1, "S": 2, "beta": [1.5, 3], "P": 1}
    path = lzjax.run_sweep({"parameters": point}, out=tmp_path, progress=False)
    table = lzjax.solve(**point).to_frame()
    assert (
        " ".join(table) == "mu sigma q K S beta P b_d b_c threshold beta_star P_star regime status"
    )
    assert table.equals(lzjax.open_sweep(path).select())


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
