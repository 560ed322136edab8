import pytest

import lzjax


@pytest.fixture
def fitted(tmp_path):
    """Fits a CSV file with these columns, or with this text."""

    def run(content, **settings):
        if isinstance(content, dict):
            rows = [content, *zip(*content.values(), strict=True)]
            content = "\n".join(";".join(map(str, row)) for row in rows)
        (tmp_path / "h.csv").write_text(content, "utf-8")
        return lzjax.fit(tmp_path / "h.csv", **settings)

    return run


@pytest.fixture
def refusal(fitted):
    def run(content, **settings):
        with pytest.raises(ValueError, match=r"\w") as caught:
            fitted(content, **settings)
        return str(caught.value)

    return run
