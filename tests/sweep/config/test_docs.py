import re
import tomllib
from pathlib import Path

import pytest

from lzjax._sweep.config import load_spec, schema
from lzjax._sweep.config.load import RESERVED

DOCS = Path(__file__).parents[3] / "docs"
CONFIG, TABLES = ((DOCS / name).read_text("utf-8") for name in ("config.md", "tables.md"))


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page)


def test_every_key_is_documented():
    models = (schema.Range, schema.Sample, schema.Table, schema.Output, schema.Compute)
    keys = [*schema.SECTION_KEYS["parameters"], *(key for m in models for key in m.model_fields)]
    assert [
        key for key in (*keys, *RESERVED) if not re.search(rf"`{key}[` ]", CONFIG + TABLES)
    ] == []


@pytest.mark.parametrize("text", blocks(CONFIG, "toml") + re.findall(r"\| `(K = .*?)`", CONFIG))
def test_examples_of_axes_load(load, text):
    parsed = tomllib.loads(text)
    if list(parsed) == ["output"]:
        names = parsed["output"]["columns"]
        assert list(load(f"columns={names}", x=1).columns) == names
        return
    section = parsed.get("parameters", parsed)
    moved = [*section.get("paired", ()), *section.get("sample", ())]
    spec = load(**{name: None for name in moved if name != "num"}, **section)
    assert set(section) <= {axis.name for axis in spec.axes}


def test_example_of_a_table_loads(tmp_path):
    (tmp_path / "firms.csv").write_text(blocks(TABLES, "csv")[0])
    (tmp_path / "c.toml").write_text(blocks(TABLES, "toml")[0])
    assert load_spec(tmp_path / "c.toml").points == 2 * 21 * 21 * 2
