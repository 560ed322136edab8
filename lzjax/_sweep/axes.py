"""The forms that an axis takes in a config, as pydantic models, and the values of each.

A parameter or a variable is a number, a list or a `Range`. `PairedLists`, `Sample` and
`TableSettings` put several on one axis. `sections.py` joins these into the model of a whole config,
and words their errors: a validator here only raises `ValueError` with what is wrong with its value.

Every form has a `length`, and is `described` as strict JSON for the manifest. Its values come from
`array` for one parameter, and from `columns()` for several. A range or a sample takes no memory
until then, so an oversized grid is refused before any of it is built.
"""

import math
import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    create_model,
    model_validator,
)
from pydantic_core import PydanticKnownError

from lzjax._base.errors import InputError
from lzjax._base.labels import Dims, align, dims_of
from lzjax._base.parameters import AXIS_NAMES, domain_of
from lzjax._base.parsing import fold, is_expression, masked_complaint, to_number
from lzjax._sweep.grid import Axis
from lzjax._sweep.toml_file import BareText, as_toml_value

Floats = NDArray[np.float64]

MAX_AXIS_POINTS = 10_000_000
_MOST_REPORTED = 10
_MOST_DESCRIBED = 1000


# The types of single keys. Each takes text too, since that is what `--set` gives.


def _read_text(value: object) -> str:
    """Return text as it is, and a path or a whole number as text: a sheet may be named 2024."""
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 1e300:
        return str(value)
    if not isinstance(value, str | os.PathLike):
        raise ValueError("it must be text in quotes")
    return str(os.fspath(value))


def _refuse_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("it must be text in quotes, and not empty")
    return text


def _read_finite(value: object) -> float:
    if not math.isfinite(number := to_number(as_toml_value(value))):
        raise ValueError("it must be a finite number. For inf, list the values: [1, 2, inf]")
    return number


def _read_count(value: object) -> int:
    number = to_number(as_toml_value(value))
    if not (1 <= number <= MAX_AXIS_POINTS and number.is_integer()):
        raise ValueError(f"it must be a whole number of points from 1 to {MAX_AXIS_POINTS:,}")
    return int(number)


def _read_seed(value: object) -> int:
    value = as_toml_value(value)
    if not (isinstance(value, str | Integral) and _read_text(value).strip().isdecimal()):
        raise ValueError("it must be a whole number >= 0")
    return int(value)


def _check_allowed(number: float, parameter: Any) -> float:
    if not domain_of(parameter).contains(number):
        raise ValueError(f"it must be {domain_of(parameter).allowed}")
    return number


def one_or_several(expected: str, *, at_commas: bool = True) -> BeforeValidator:
    """Make a validator that takes a single value for a list of one.

    Text is split at its commas if `at_commas` is set, and always if it comes from `--set`.
    """

    def as_list(value: Any) -> Any:
        if isinstance(value, Mapping | Set | bool):
            raise ValueError(f"it must {expected}")
        if isinstance(value, BareText) or (isinstance(value, str) and at_commas):
            return [item for item in value.strip("[]").split(",") if item.strip()]
        is_list = isinstance(value, Collection) and getattr(value, "ndim", 1) > 0
        return [] if value is None else value if is_list and not isinstance(value, str) else [value]

    return BeforeValidator(as_list)


Text = Annotated[str, PlainValidator(_read_text), AfterValidator(_refuse_blank)]
Count = Annotated[int, PlainValidator(_read_count)]
Finite = Annotated[float, PlainValidator(_read_finite)]
AnyCase = BeforeValidator(lambda value: fold(value) if isinstance(value, str) else value)
# A list or a range is validated with the name of its parameter as pydantic's context.
Allowed = AfterValidator(lambda number, info: _check_allowed(number, info.context))
_LIST_ITEMS = TypeAdapter(
    dict[int, Annotated[float, PlainValidator(lambda item: to_number(item)), Allowed]],
    config=ConfigDict(defer_build=True),
)


class UnknownKey(NamedTuple):
    """The value of a key that its section lacks, with the keys that the section has."""

    value: object
    known: tuple[str, ...]


class ConfigSection(BaseModel):
    """A table of keys in a config, which refuses any key that it does not declare."""

    model_config = ConfigDict(extra="forbid", defer_build=True)
    expected: ClassVar[str] = "be a section of keys"
    """Completes "it must ...", for a value that is not a table."""

    @model_validator(mode="before")
    @classmethod
    def _mark_unknown_keys(cls, raw: object, info: ValidationInfo) -> dict[str, object]:
        """Attach the known keys to each unknown one, since pydantic's error would lack them."""
        if not isinstance(raw, Mapping):
            raise ValueError(f"it must {cls.expected}")
        known = tuple(cls.model_fields)
        takes_variables = cls.model_config.get("extra") == "allow"
        variables = getattr(info.context, "variables", ()) if takes_variables else ()
        return {
            key: value if key in known or fold(key) in variables else UnknownKey(value, known)
            for key, value in raw.items()
        }

    def by_parameter(self) -> dict[str, Any]:
        """Return the keys that name a parameter and have a value, in row order, and variables."""
        found = {n: value for n in AXIS_NAMES if (value := getattr(self, n, None)) is not None}
        return found | (self.model_extra or {})


def _keyed_by_parameter(read: Callable[[Any, Any], object]) -> Any:
    """Make a section with an optional key for each parameter, read by `read(name, value)`.

    It also takes the `variables` that the context of the validation has, under the name "".
    """

    def read_variable(value: object) -> object:
        if isinstance(value, UnknownKey):
            raise PydanticKnownError("extra_forbidden")
        try:
            return read("", value)
        except ValueError:
            if is_expression(value):
                raise ValueError(
                    "a variable takes values. Put an expression under [formulas]"
                ) from None
            raise

    class WithVariables(ConfigSection, extra="allow"):
        __pydantic_extra__: dict[str, Annotated[Any, PlainValidator(read_variable)]]

    field = Annotated[Any, PlainValidator(lambda value, info: read(info.field_name, value))]
    fields: dict[str, Any] = dict.fromkeys(AXIS_NAMES, (field, None))
    return create_model("ByParameter", __base__=WithVariables, **fields)


# The values of one parameter


class Interval(ConfigSection):
    """Two ends of a parameter's values, and the scale between them."""

    expected = "be a range to draw from, as in { start = 1, stop = 2 }"

    start: Annotated[Finite, Allowed]
    stop: Annotated[Finite, Allowed]
    scale: Annotated[Literal["linear", "log"], AnyCase] = "linear"

    @model_validator(mode="after")
    def _check_log_ends(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise ValueError("both ends of a log axis must be > 0")
        return self

    @property
    def described(self) -> object:
        return self.model_dump(exclude_defaults=True)


class Range(Interval):
    """Evenly spaced values, by their number or their step.

    Each is the double nearest to its exact decimal value. So K == 0.3 finds its rows, and every
    machine builds the same grid.
    """

    num: Count | None = None
    step: Finite | None = None

    @model_validator(mode="after")
    def _check_spacing(self) -> Self:
        if (self.num is None) == (self.step is None):
            raise ValueError("a range needs either num or step, and not both")
        if self.num == 1 and self.start != self.stop:
            raise ValueError("num must be at least 2, since both ends are included")
        if self.step is not None and self.scale == "log":
            raise ValueError("a log axis takes num, not step")
        if self.step is not None and (self.step == 0 or (self.step < 0 and self.start < self.stop)):
            raise ValueError("step must be > 0")
        _check_length(self.length)
        return self

    @property
    def length(self) -> int:
        return self._length_and_last()[0]

    @property
    def array(self) -> Floats:
        length, last = self._length_and_last()
        if self.scale == "log":
            return _geometric(self.start, self.stop, length)
        return _linear(_as_typed(self.start), last, length)

    def _length_and_last(self) -> tuple[int, Fraction]:
        start, stop = _as_typed(self.start), _as_typed(self.stop)
        if self.step is None:
            return self.num or 1, stop
        step = _as_typed(abs(self.step)) * (-1 if stop < start else 1)
        steps = round((stop - start) / step)
        # A step that a program computed, such as 1/3 or 0.1 + 0.2, still lands on stop.
        if steps and abs(start + steps * step - stop) * 10**14 <= max(abs(start), abs(stop)):
            return steps + 1, stop
        steps = math.floor((stop - start) / step)
        return steps + 1, start + steps * step


class ValueList(NamedTuple):
    """The values of a parameter that was given as a number, a list or an array."""

    array: Floats
    dims: Dims | None = None
    """The labels of a Series or a DataArray."""
    is_single: bool = False
    scale: Literal["linear"] = "linear"

    @property
    def length(self) -> int:
        return len(self.array)

    @property
    def described(self) -> object:
        """Return the values as strict JSON, or only the ends of a long list."""
        listed = self.array if self.length <= _MOST_DESCRIBED else self.array[[0, -1]]
        values = [value if math.isfinite(value) else str(value) for value in listed.tolist()]
        if len(values) < self.length:
            return {"values": self.length, "first": values[0], "last": values[1]}
        return values[0] if self.is_single else values


def _read_values(name: str, raw: Any) -> Range | ValueList:
    """Read a parameter's number, list or range."""
    if isinstance(raw, Mapping):
        return Range.model_validate(raw, context=name)
    if complaint := masked_complaint(name, raw):
        raise ValueError(complaint)
    is_array = hasattr(raw, "__array__")  # The arrays of Polars and Arrow have no `ndim`.
    is_list = isinstance(raw, Sequence) and not isinstance(raw, str | bytes)
    if is_list or (is_array and getattr(raw, "ndim", 1) > 0):
        return ValueList(_read_list(name, raw), dims_of(raw))
    number = to_number(np.asarray(raw)[()] if is_array else as_toml_value(raw), lists=True)
    return ValueList(np.array([_check_allowed(number, name)]), is_single=True)


def _read_list(name: str, raw: Any) -> Floats:
    # `len` overflows on a huge range.
    _check_length((raw.stop - raw.start) // raw.step if isinstance(raw, range) else len(raw))
    items = np.asarray(raw) if hasattr(raw, "__array__") or isinstance(raw, range) else raw
    if len(items) == 0:
        raise ValueError("an axis must have at least one value")
    if getattr(items, "ndim", 1) > 1:
        raise ValueError(f"it has shape {items.shape}, and an axis must be one-dimensional")
    if isinstance(items, np.ndarray) and (items.dtype.kind in "iu" or items.dtype == np.float64):
        array = np.add(items, 0.0, dtype=np.float64)  # No negative zero.
    else:
        array = np.array([_number_or_nan(item) for item in items])
    # A list may have millions of items, so pydantic sees only the first few that are at fault.
    faulty = np.flatnonzero(~domain_of(name).contains(array))[:_MOST_REPORTED].tolist()
    if faulty:
        _LIST_ITEMS.validate_python({i: items[i] for i in faulty}, context=name)
    return array


def _number_or_nan(item: object) -> float:
    try:
        return to_number(item)
    except ValueError:
        return math.nan


def _check_length(length: int, what: str = "it") -> None:
    if length > MAX_AXIS_POINTS:
        size = f"{length:,}" if length < 10**18 else "over 1e18"
        raise ValueError(f"{what} has {size} points: an axis may have {MAX_AXIS_POINTS:,} at most")


def _read_values_or_expression(name: str, raw: Any) -> Range | ValueList | str:
    return str(raw) if is_expression(as_toml_value(raw)) else _read_values(name, raw)


ValuesByParameter: Any = _keyed_by_parameter(_read_values)
ExpressionsByParameter: Any = _keyed_by_parameter(_read_values_or_expression)


def make_axis(name: str, columns: Mapping[str, Floats], **fields: Any) -> Axis:
    """Make an axis with its parameters in the order of a result, and sigma beside any sigma2."""
    if "sigma2" in columns:
        columns = {**columns, "sigma": np.sqrt(columns["sigma2"])}
    return Axis(name, {n: columns[n] for n in (*AXIS_NAMES, *columns) if n in columns}, **fields)


# Several parameters on one axis


class PairedLists(ValuesByParameter):
    """Lists of one length, whose i-th values make the i-th point."""

    @model_validator(mode="after")
    def _align_lists(self) -> Self:
        """Pair labelled arrays as `solve` does, and refuse lists of unequal length."""
        lists = self.by_parameter()
        if not lists:
            raise ValueError("it is empty. Give it lists, as in mu = [0.4, 0.5] and sigma = [1, 2]")
        dims = {name: own.dims for name, own in lists.items() if getattr(own, "dims", None)}
        if len(dims) > 1:
            try:
                arrays, _ = align({name: own.array for name, own in lists.items()}, dims)
            except InputError as error:
                raise ValueError(str(error)) from None
            points = np.broadcast(*arrays.values())
            _check_length(points.size, "with every combination of its dimensions, it")
            for name, array in arrays.items():
                spread = np.broadcast_to(array, points.shape) if points.ndim > 1 else array
                own: Any = vars(self) if name in AXIS_NAMES else self.model_extra
                own[name] = ValueList(spread.ravel())
        lengths = {name: own.length for name, own in self.by_parameter().items()}
        if len(set(lengths.values())) > 1:
            each = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
            raise ValueError(f"its lists are of unequal length: {each}. They must be equally long")
        return self

    @property
    def length(self) -> int:
        return max(own.length for own in self.by_parameter().values())

    @property
    def described(self) -> object:
        return {name: own.described for name, own in self.by_parameter().items()}

    def columns(self) -> dict[str, Floats]:
        return {name: own.array for name, own in self.by_parameter().items()}


def _read_side(name: str, raw: object) -> Interval:
    side = Interval.model_validate(raw, context=name)
    if side.start == side.stop:
        raise ValueError("start and stop are equal. A constant belongs under [parameters]")
    return side


_SidesByParameter: Any = _keyed_by_parameter(_read_side)


class Sample(_SidesByParameter):
    """Seeded Sobol or Latin-hypercube points in a box."""

    num: Count
    method: Annotated[Literal["sobol", "lhs"], AnyCase] = "sobol"
    seed: Annotated[int, PlainValidator(_read_seed)] = 0

    @model_validator(mode="after")
    def _check_box(self) -> Self:
        if not self.by_parameter():
            raise ValueError("it has no parameter. Add one, as in K = { start = 0, stop = 5 }")
        return self

    @property
    def length(self) -> int:
        return self.num

    @property
    def described(self) -> object:
        sides = {name: side.described for name, side in self.by_parameter().items()}
        return {"num": self.num, "method": self.method, "seed": self.seed, **sides}

    def columns(self) -> dict[str, Floats]:
        from scipy.stats import qmc  # Takes half a second.

        # In row order and then by name, so the order of the keys changes no point.
        given = self.by_parameter()
        box = {name: given[name] for name in (*AXIS_NAMES, *sorted(given)) if name in given}
        engine = qmc.Sobol if self.method == "sobol" else qmc.LatinHypercube
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # Any num is allowed.
            unit = engine(len(box), rng=np.random.default_rng(self.seed)).random(self.num)
        return {name: _stretch(unit[:, i], side) for i, (name, side) in enumerate(box.items())}


def is_frame(value: object) -> bool:
    """Return whether a value is a table of pandas, Polars or Arrow."""
    return hasattr(value, "__arrow_c_stream__") and hasattr(value, "columns")


def _read_table_path(value: object) -> object:
    if not (is_frame(value) or isinstance(value, str | os.PathLike)):
        raise ValueError('it must be a path, as in "firms.csv"')
    return value if is_frame(value) else _refuse_blank(_read_text(value))


_TextByParameter: Any = _keyed_by_parameter(lambda _, header: _refuse_blank(_read_text(header)))


class HeaderChoices(_TextByParameter):
    """The header of a scenario table that gives each parameter."""

    expected: ClassVar[str] = 'give a header for each parameter, as in { x = "Surplus" }'


class TableSettings(ConfigSection):
    """A scenario table's path and settings. `scenario_table.py` does the reading."""

    path: Annotated[Any, PlainValidator(_read_table_path)]
    sheet: Text | None = None
    decimal: Annotated[Literal[".", ","], AnyCase] | None = None
    encoding: Text | None = None
    use: HeaderChoices | None = None
    labels: Annotated[
        list[Text], one_or_several('be a list of headers, as in ["cap"]', at_commas=False)
    ] = []
    only: dict[str, Annotated[str, PlainValidator(_read_text)]] = {}

    @model_validator(mode="after")
    def _check_frame(self) -> Self:
        if is_frame(self.path) and (self.sheet or self.encoding):
            raise ValueError("its path is a data frame, which has no sheet or encoding")
        return self


# Spacing. Every value is rounded once, and by arithmetic that is the same on every processor, or
# else the shards of one sweep would disagree.


def _as_typed(value: float) -> Fraction:
    """Return the shortest decimal that rounds to `value`: 0.1 is one tenth."""
    return Fraction(repr(value))


def _linear(start: Fraction, stop: Fraction, num: int) -> Floats:
    """Return the doubles nearest to `num` equally spaced fractions."""
    step = (stop - start) / max(num - 1, 1)
    scale = math.lcm(start.denominator, step.denominator)
    first, stride = int(start * scale), int(step * scale)
    # A quotient of integers is rounded once: by NumPy if doubles hold them, and else by Python.
    if max(scale, abs(first) + num * abs(stride)) < 2**53:
        return (first + stride * np.arange(num, dtype=np.int64)) / scale
    return np.fromiter(((first + stride * i) / scale for i in range(num)), np.float64, num)


def _geometric(start: float, stop: float, num: int) -> Floats:
    """Return values in equal ratios. Unlike `np.geomspace`, it hits round ones such as 0.1 or 8."""
    if num == 1:
        return np.array([start])
    exact = Context(prec=40, Emin=-9999, Emax=9999)
    origin = Decimal(repr(start))
    ratio = exact.power(exact.divide(Decimal(repr(stop)), origin), exact.divide(1, num - 1))
    # Exact arithmetic on each of 1e7 points is slow. So they are cut into about √n blocks, whose
    # starts and inner ratios are exact, and NumPy joins those at extra precision.
    width = max(1, math.isqrt(num) // 2)
    high, low = np.array([_split_bits(exact.power(ratio, i)) for i in range(width)]).T
    values = np.empty(num)
    for first in range(0, num, width):
        count = min(width, num - first)
        base, base_low = _split_bits(exact.multiply(origin, exact.power(ratio, first)))
        h, rest = high[:count], low[:count]
        values[first : first + count] = base * h + (base * rest + base_low * (h + rest))
    values[[0, -1]] = start, stop
    return values


def _split_bits(value: Decimal) -> tuple[float, float]:
    """Split a number into its first 26 bits and the rest. Two such heads multiply exactly."""
    mantissa, exponent = math.frexp(float(value))
    head = math.ldexp(math.floor(mantissa * 2**26), exponent - 26)
    return head, float(Fraction(value) - Fraction(head))


def _stretch(unit: Floats, side: Interval) -> Floats:
    """Map points of [0, 1] onto one side of a sample's box."""
    from scipy.special import exp2  # NumPy's varies with the processor's vector unit.

    low, high = sorted((side.start, side.stop))
    if side.scale == "log":
        values = exp2((1 - unit) * math.log2(low) + unit * math.log2(high))
    else:
        values = (1 - unit) * low + unit * high
    return np.clip(values, low, high)
