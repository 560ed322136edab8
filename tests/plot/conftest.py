import pickle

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
def sketch(sizes):
    """Figures take a quarter of their points along each side. A vertex is exact on any grid."""
    sizes(figure_detail=0.25)


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """Runs a sweep of the paper's firm with some parameters changed, once, and gives its folder."""
    folders = {}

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
        if (key := pickle.dumps(config)) not in folders:
            out = tmp_path_factory.mktemp("sweep")
            folders[key] = lzjax.run_sweep(config, out=out, progress=False)
        return folders[key]

    return run
