"""Compiled programs on disk: when they are found again, their limit, and a cache that fails."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest
from jax.experimental import serialize_executable

import lzjax

posix = pytest.mark.skipif(os.name == "nt", reason="POSIX permissions")


@pytest.fixture
def settings():
    """A function that changes one of JAX's settings until the test ends."""
    before = {}

    def change(name, value):
        before.setdefault(name, jax.config.values[name])
        jax.config.update(name, value)

    yield change
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture
def folder(tmp_path, monkeypatch, settings):
    settings("jax_compilation_cache_dir", None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return tmp_path / "home/lzjax"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of lzjax to edit, which the next import finds. It lacks the larger layers."""
    copy = tmp_path / "copy/lzjax"
    unused = shutil.ignore_patterns(
        "__pycache__", "_model", "_quantities", "_api", "_sweep", "_plot"
    )
    shutil.copytree(Path(lzjax.__file__).parent, copy, ignore=unused)
    monkeypatch.syspath_prepend(copy.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return copy


def compilations(*dtypes, factor=1):
    """Import lzjax afresh, as a new process would, and count what it compiles for right answers."""
    compile_ = jax.stages.Lowered.compile
    counting = mock.patch.object(jax.stages.Lowered, "compile", autospec=True, side_effect=compile_)
    ours = {name: sys.modules.pop(name) for name in [*sys.modules] if name.split(".")[0] == "lzjax"}
    try:
        with counting as spy:
            special = importlib.import_module("lzjax.special")
            for dtype in dtypes or ["float64"]:
                found = special.scale_function(1.0, mu=0, sigma=1, q=0.5, dtype=dtype)
                assert found == pytest.approx(factor * 2 * np.sinh(1), rel=1e-6)
    finally:
        for name in [name for name in sys.modules if name.split(".")[0] == "lzjax"]:
            del sys.modules[name]
        sys.modules.update(ours)
    return spy.call_count


def warnings_in(caplog):
    return [r.getMessage() for r in caplog.records if (r.name, r.levelname) == ("lzjax", "WARNING")]


def edit(file, old, new):
    text = file.read_text("utf8")
    assert old in text
    file.write_text(text.replace(old, new), "utf8")


def test_only_an_edit_that_may_change_a_program_compiles_it_again(folder, package, caplog):
    assert [compilations(), compilations()] == [1, 0]
    edit(package / "special.py", "Return the q-scale function", "Give the q-scale function")
    edit(package / "special.py", "# W(", "# Since W(")
    edit(package / "_jax/precision.py", "do not broadcast together", "do not fit")
    edit(package / "_base/notation.py", "What ruin costs", "What a failure costs")
    edit(package / "_cli/__init__.py", "import ", "import os; import ")
    edit(package / "_base/errors.py", "class InputError", "UNUSED = 1\nclass InputError")
    assert compilations() == 0
    edit(package / "special.py", "sign * half *", "3 * sign * half *")
    assert compilations(factor=3) == 1
    new_files = {"_base/limit.py": "A = 1", "_new/kernel.py": "A = 1", "_cli/b.py": "Elementwise"}
    for place, text in new_files.items():
        (package / place).parent.mkdir(exist_ok=True)
        (package / place).write_text(text)
        assert compilations(factor=3) == 1
    (package / "_base/._stray.py").write_bytes(b"\0\5\26\7")
    assert [compilations(factor=3), compilations(factor=3)] == [1, 0]
    assert not warnings_in(caplog)


def test_another_jax_or_other_flags_compile_again(folder, package, monkeypatch):
    counts = [compilations()]
    for change in mock.patch("jax.__version__", "0.0"), mock.patch.dict(os.environ, XLA_FLAGS=" "):
        with change:
            counts.append(compilations())
    assert [*counts, compilations()] == [1, 1, 1, 0]


def test_a_damaged_file_is_replaced_and_logged(folder, package, caplog):
    compilations()
    for damage in lambda data: data[:-9], lambda data: data[:19] + b"??" + data[21:]:
        for file in folder.iterdir():
            file.write_bytes(damage(file.read_bytes()))
        caplog.clear()
        assert [compilations(), compilations()] == [1, 0]
        (warning,) = warnings_in(caplog)
        assert "cannot be read" in warning


def test_a_folder_that_cannot_be_made_is_logged_once(folder, package, caplog):
    folder.parent.write_text("a file in the way")
    assert compilations("float64", "float32") == 2
    (warning,) = warnings_in(caplog)
    assert f"{folder} failed: the folder cannot be made" in warning


@pytest.mark.parametrize(
    ("owner", "name", "message"),
    [
        (os, "fsync", "cannot be written"),
        (serialize_executable, "serialize", "cannot serialise"),
        (serialize_executable, "deserialize_and_load", "cannot be loaded"),
    ],
)
def test_a_failure_to_save_or_load_is_logged(folder, package, caplog, owner, name, message):
    with mock.patch.object(owner, name, side_effect=OSError("no room")):
        assert compilations() == 1
        caplog.clear()
        assert compilations() == 1
    (warning,) = warnings_in(caplog)
    assert f"{message} " in warning
    assert "no room" in warning


@posix
def test_the_folder_is_private_or_not_used(folder, package, caplog):
    compilations()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert compilations() == 1
    (warning,) = warnings_in(caplog)
    assert "others can write to it" in warning


def test_the_least_recently_used_programs_leave_first(folder, package, settings):
    compilations()
    (used,) = folder.glob("*.program")
    os.utime(used, (0, 0))
    for age, name in enumerate(["notes.txt", "old.program", "newer.program"], 1):
        (folder / name).write_bytes(bytes(1_000_000))
        os.utime(folder / name, (age, age))
    settings("jax_compilation_cache_max_size", 1_900_000)
    assert compilations("float64", "float32") == 1
    assert [(folder / n).exists() for n in ("notes.txt", "old.program", "newer.program")] == [
        1,
        0,
        1,
    ]
    assert compilations("float64", "float32") == 0


def test_the_cache_can_be_moved_or_turned_off(folder, package, settings, tmp_path, caplog):
    settings("jax_enable_compilation_cache", False)
    compilations()
    settings("jax_enable_compilation_cache", True)
    settings("jax_compilation_cache_max_size", 0)
    compilations()
    settings("jax_compilation_cache_max_size", -1)
    settings("jax_compilation_cache_dir", str(tmp_path / "mine"))
    compilations()
    assert [file.parent for file in tmp_path.rglob("*.program")] == [tmp_path / "mine/lzjax"]
    assert not folder.parent.exists()
    assert not warnings_in(caplog)


def test_an_option_that_xla_has_lost_costs_no_other(folder, package, monkeypatch):
    compile_, seen = jax.stages.Lowered.compile, []

    def without_emitters(lowered, options):
        seen.append(options)
        if "xla_cpu_use_fusion_emitters" in options:
            return compile_(lowered, {"xla_no_such_option": True})
        return compile_(lowered, options)

    monkeypatch.setattr(jax.stages.Lowered, "compile", without_emitters)
    compilations()
    assert seen[-1] == {"xla_backend_optimization_level": 0}


FIRST_ANSWER = """
import os, jax, lzjax
settings = dict(jax.config.values), dict(os.environ)
{before}
print(lzjax.special.scale_function(1.0, mu=0, sigma=1, q=0.5))
assert settings == (dict(jax.config.values), dict(os.environ))
"""


def test_a_later_process_uses_the_cache_and_none_changes_a_setting(tmp_path):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    for before in "", "jax.stages.Lowered.compile = None":
        done = subprocess.run(
            [sys.executable, "-W", "error", "-c", FIRST_ANSWER.format(before=before)],
            env=clean | {"XDG_CACHE_HOME": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, "")
        assert float(done.stdout) == pytest.approx(2 * np.sinh(1), rel=1e-14)
