"""`output.columns`: the quantities that a sweep stores beyond the usual ones."""

from collections.abc import Collection, Sequence

from lzjax._base.errors import InputError
from lzjax._base.names import parameter_named
from lzjax._base.parameters import EXTRAS, INPUTS, OPTIONAL
from lzjax._base.problems import Problems, shown
from lzjax._model.quantities.lookup import extras_in, named
from lzjax._sweep.plan.contents import implied_results


def extra_columns(names: Sequence[str], given: Collection[str] | None) -> tuple[str, ...]:
    """In their one spelling, each once. `given` are the sweep's parameters, if they are known."""
    problems, quantities = Problems(), {}
    for text in names:
        try:
            entry = named(text)
        except InputError as error:
            cause = "a parameter is a column already" if parameter_named(text) else error
            problems.add(f"output.columns has {shown(text)}: {cause}")
        else:
            quantities[entry.name] = entry
    needs = {name: entry.parameters | extras_in({}, [name]) for name, entry in quantities.items()}
    for parameter in (*EXTRAS, *OPTIONAL):
        needing = [name for name in quantities if parameter in needs[name]]
        if needing and given is not None and parameter not in given:
            why = f"output.columns needs it for {', '.join(needing)}"
            problems.add(missing_parameter(parameter, why))
    problems.raise_any()
    return tuple(name for name in quantities if name not in implied_results(given or ()))


def missing_parameter(name: str, why: str) -> str:
    return (
        f"parameters.{name} ({INPUTS[name].label.lower()}) is missing, and {why}. Add {name} = ... "
        "under [parameters], or give the table a column of that name"
    )
