"""A quantity and the levels that it is to meet, as `where` and `--where` give them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from lzjax._base.errors import InputError
from lzjax._base.numbers import to_number
from lzjax._model.quantities.catalogue import Quantity
from lzjax._model.quantities.lookup import named


class Levels(NamedTuple):
    quantity: Quantity
    values: tuple[float, ...]


def read_levels(where: Mapping[str, Any] | None) -> list[Levels]:
    if where is not None and not isinstance(where, Mapping):
        raise InputError(f'where = {where!r:.80}: it must be a dict, as in {{"value_share": 0.99}}')
    return [_levels(name, given) for name, given in (where or {}).items()]


def _levels(name: str, given: Any) -> Levels:
    quantity = named(name)
    try:
        values = [to_number(value) for value in np.ravel(np.array(given, object))]
    except ValueError as error:
        raise InputError(f"the level of {quantity.name}: {error}") from None
    if not values or not np.isfinite(values).all():
        raise InputError(f"the level of {quantity.name} must be a finite number, or a list of them")
    return Levels(quantity, tuple(dict.fromkeys(values)))
