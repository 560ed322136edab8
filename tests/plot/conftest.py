import matplotlib
import pytest

import lzjax
from tests.plot.helpers import FIRM

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def swept(tmp_path_factory):
    """Runs a sweep of the paper's firm with some parameters changed, and gives its folder."""

    def run(layout="flat", dtype="float64", columns=(), labels=(), **changes):
        given = {*changes.get("table", ()), *changes.get("sample", ()), *changes.get("paired", ())}
        given -= {*labels}
        given |= {"sigma"} if "sigma2" in {*changes, *given} else set()
        parameters = {name: value for name, value in FIRM.items() if name not in given} | changes
        if labels:
            parameters["table"] = {"path": changes["table"], "labels": list(labels)}
        config = {
            "parameters": parameters,
            "output": {"layout": layout, "columns": list(columns)},
            "compute": {"dtype": dtype},
        }
        return lzjax.run_sweep(config, out=tmp_path_factory.mktemp("sweep"), progress=False)

    return run
