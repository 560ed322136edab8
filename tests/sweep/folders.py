"""Sweeps that tests of storage share, and a way to act at one call to the operating system."""

import shutil
import threading

import pytest

from tests.sweep.helpers import run

_SOLVED = {}


@pytest.fixture
def swept(small_files, tmp_path, tmp_path_factory):
    """A function that gives a folder with a sweep in small files. Each config is run only once."""

    def copy_of(given, out=tmp_path):
        if (key := repr(given)) not in _SOLVED:
            _SOLVED[key] = run(given, tmp_path_factory.mktemp("swept"))
        return shutil.copytree(_SOLVED[key], out, dirs_exist_ok=True)

    return copy_of


def once(monkeypatch, home, name, action, when=lambda *args: True, after=False):
    """Do `action` before or after the first call of a function whose arguments pass `when`."""
    function, first = getattr(home, name), threading.Lock()

    def call(*args, **options):
        acts = when(*args) and first.acquire(blocking=False)
        if acts and not after:
            action()
        answer = function(*args, **options)
        if acts and after:
            action()
        return answer

    monkeypatch.setattr(home, name, call)
