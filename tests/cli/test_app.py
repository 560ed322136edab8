"""The frame of the command line: its help, its version, and what it imports."""

import re
import subprocess
import sys

import pytest

import lzjax

POINT = "--mu 0.5 --sigma 1 --q 0.4 --K 1 --S 2 --beta 3 --P 1"
COMMANDS = "solve fit init run status boundary export plot report check"


def modules_after(line):
    code = (
        "import atexit, runpy, sys\n"
        "atexit.register(lambda: print(*sys.modules))\n"
        "runpy.run_module('lzjax', run_name='__main__')"
    )
    command = [sys.executable, "-c", code, *line.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def entries(help_text):
    """Return each command, argument or option that a help lists, with what it says of it."""
    lists = re.findall(r"(?ms)^(?:Commands|Arguments|Options):\n(.*?)(?=\n\n|\Z)", help_text)
    items = [item for text in lists for item in re.split(r"(?m)^  (?=\S)", text)[1:]]
    return dict(re.fullmatch(r"(?s)(.*?)(?:\s\s+(.*))?", item.strip()).groups("") for item in items)


def test_help_imports_nothing_heavy():
    heavy = {"jax", "numpy", "pandas", "pyarrow", "pydantic", "scipy", "matplotlib", "rich"}
    assert not heavy & modules_after("--help")


def test_solve_imports_no_table_library():
    assert not {"pandas", "pyarrow", "matplotlib"} & modules_after(f"solve {POINT}")


def test_version(cli):
    assert cli("--version") == (0, f"lzjax {lzjax.__version__}\n", "")


@pytest.mark.parametrize("args", [["rnu"], ["run"], ["solve", "--bta", "2"], ["export", "dir"]])
def test_usage_errors_exit_2(cli, args):
    code, out, err = cli(*args)
    assert (code, out) == (2, "")
    assert "Error" in err


def test_every_command_and_option_has_help(cli):
    listed = entries(cli("--help").out)
    assert [name for name in listed if name[0] != "-"] == COMMANDS.split()
    for name in COMMANDS.split():
        code, out, _ = cli(name, "--help")
        assert (code, bool(listed[name]), len(entries(out)) > 1) == (0, True, True)
        for option, text in entries(out).items():
            assert re.sub(r"\[(required|default:[^]]*)\]", "", text), (name, option)
