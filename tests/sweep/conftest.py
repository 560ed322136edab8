import pytest


@pytest.fixture(params=["flat", "factored"])
def layout(request):
    return request.param
