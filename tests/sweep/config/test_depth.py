"""Configs that are too deep or too long for Python's own limits."""

import functools
import tomllib

import pytest

CLEAN = "[parameters]\nmu = 0.5\nsigma = 1\nq = 0.4\nK = 1\nS = 2\nbeta = 3\nP = 1\n"
DOTS = ".a" * 40
VALUES = {
    "array": "[" * 5000 + "]" * 5000,
    "array that parses": "[" * 200 + "]" * 200,
    "inline table": "{a=" * 5000 + "1" + "}" * 5000,
    "dotted inline tables": "{a.a.a.a.a.a.a.a.a.a=" * 150 + "1" + "}" * 150,
    "deep key inside": "{a" + ".a" * 40_000 + "=1}",
    "decimal": "9" * 5000,
    "hexadecimal": "0x" + "f" * 5000,
    "list of hexadecimal": "[0x" + "f" * 5000 + "]",
}
PLACES = ["x", "x.num", "paired", "table", "table.sheet", "table.use.x", "sample.seed"]


@pytest.mark.parametrize(
    "line",
    [
        "a" + ".a" * 900 + " = 1",
        "a" + ".a" * 40_000 + " = 1",
        "a" + ' . "a.#"\t.\'"\'' * 10_000 + " = 1",
        "[a" + ".a" * 40_000 + "]",
        "[[a" + ".1" * 40_000 + "]]",
        'x = ["""a\\""""", {a' + ".a" * 40_000 + " = 1}]",
    ],
    ids=lambda line: f"{line[:8]} {len(line)}",
)
def test_a_deep_key_is_refused_by_its_line(line, begin, refusal, tmp_path):
    (file := tmp_path / "deep.toml").write_text(CLEAN + line)
    assert "deep.toml: line 9: a key has over 100 parts" in refusal(begin, file)


@pytest.mark.parametrize(
    "value",
    [
        f'"\\"{DOTS}"',
        f"'{DOTS}'",
        f'"""\n"{DOTS}""""',
        f"'''\n'{DOTS}''''",
        f"1 # {DOTS}",
        [0.5] * 40,
    ],
)
def test_dots_in_text_are_no_key(value, begin, refusal, tmp_path):
    text = f"a = {value}\n"
    assert list(tomllib.loads(text)) == ["a"]
    (file := tmp_path / "dots.toml").write_text(text)
    assert "unknown key" in refusal(begin, file)
    file.write_text(f"{text}b{DOTS * 3} = 1")
    assert f"line {len(text.splitlines()) + 1}: a key has over" in refusal(begin, file)


@pytest.mark.parametrize("value", VALUES)
def test_deep_and_long_values_get_a_short_refusal(value, begin, load, refusal, tmp_path):
    for key in ("x", "x.num", "paired", "table.use.x", "unknown"):
        (file := tmp_path / "deep.toml").write_text(f"{CLEAN}{key} = {VALUES[value]}")
        assert len(refusal(begin, file)) < 1000
        assert len(refusal(load, f"{key}={VALUES[value]}")) < 1000


def test_a_deep_key_in_set(load, refusal):
    message = refusal(load, "K" + ".a" * 40_000 + "=1")
    assert "Set all of K instead" in message
    assert len(message) < 400


def nested(wrap):
    return functools.reduce(lambda inner, _: wrap(inner), range(5000), 1)


def endless():
    items = []
    items += [items, items]
    return items


@pytest.mark.parametrize(
    "make",
    [
        lambda: nested(lambda inner: {"a": inner}),
        lambda: nested(lambda inner: [inner]),
        lambda: nested(lambda inner: frozenset([inner])),
        endless,
        lambda: -(10**5000),
        lambda: {10**5000: 1},
    ],
    ids=["dict", "list", "set", "endless", "integer", "integer key"],
)
def test_python_values_get_a_short_refusal(make, begin, refusal):
    places = [f"parameters.{key}" for key in (*PLACES, "table.path", "sample.K", "paired.x")]
    for place in [*places, "output.path", "output.quantiles", "output.layout", "compute", "other"]:
        config = section = tomllib.loads(CLEAN)
        *path, key = place.split(".")
        for name in path:
            section = section.setdefault(name, {})
        section[key] = make()
        message = refusal(begin, config)
        assert len(message) < 1000
        assert "sys." not in message


def test_unknown_keys_are_listed_up_to_twenty(load, refusal):
    message = refusal(load, **{f"key{number}": 1 for number in range(5000)})
    assert message.count("unknown key.") == 20
    assert "4,980 more keys are at fault" in message
