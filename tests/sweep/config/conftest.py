import pytest

from lzjax._base.errors import InputError
from lzjax._base.names import parameter_named
from lzjax._sweep.config import load_spec
from lzjax._sweep.config.table import ScenarioTable

BASE = {"mu": 0.5, "sigma": 1.0, "q": 0.4, "K": 1, "S": 2, "beta": 3, "P": 1}


@pytest.fixture
def load():
    """Loads a sound config with these parameters changed, and those set to None left out."""

    def run(*overrides, **changes):
        parameters = {key: value for key, value in (BASE | changes).items() if value is not None}
        return load_spec({"parameters": parameters}, overrides)

    return run


@pytest.fixture
def values(load):
    """The values that one parameter's axis gets."""

    def run(*overrides, **changes):
        (name,) = changes
        spec = load(*overrides, **changes)
        return next(a.values[name] for a in spec.axes if name in a.values).tolist()

    return run


@pytest.fixture
def refusal():
    """The message with which a call is refused."""

    def run(function, *args, **kwargs):
        with pytest.raises(InputError) as caught:
            function(*args, **kwargs)
        return str(caught.value)

    return run


@pytest.fixture
def table_alone(tmp_path):
    """The columns of a table, without the rest of a config."""

    def run(content, **settings):
        if isinstance(content, str | bytes):
            path = tmp_path / "firms.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = {"path": path, **settings}
        axis, _ = ScenarioTable(content, [tmp_path]).axis()
        return {name: column.tolist() for name, column in {**axis.labels, **axis.values}.items()}

    return run


@pytest.fixture
def table(load, tmp_path):
    """The columns of a table, given as text, bytes, a path or a frame, that holds `gives`."""

    def run(content, gives="K S", **settings):
        if isinstance(content, str | bytes):
            path = tmp_path / "firms.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        source = {"path": content, **settings} if settings else content
        spec = load(table=source, **dict.fromkeys(map(parameter_named, gives.split())))
        axis = next(axis for axis in spec.axes if axis.name == "table")
        labels = {name: column.to_pylist() for name, column in axis.labels.items()}
        return labels | {name: column.tolist() for name, column in axis.values.items()}

    return run
