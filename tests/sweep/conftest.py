import pytest

from tests.sweep.helpers import shrink_plan


@pytest.fixture
def small_files(monkeypatch):
    shrink_plan(monkeypatch)


@pytest.fixture(params=["flat", "factored"])
def layout(request):
    return request.param
