import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import lzjax
from lzjax._cli.app import COMMANDS, build_app

DOCS = Path(__file__).parents[2] / "docs"
POINT = [
    "--mu",
    "0.5",
    "--sigma",
    "1",
    "--q",
    "0.4",
    "--K",
    "1",
    "--S",
    "2",
    "--beta",
    "3",
    "--P",
    "1",
]


def modules_after(*args):
    code = (
        "import sys, atexit; from lzjax._cli import main\n"
        "atexit.register(lambda: print(*sys.modules)); main(sys.argv[1:])"
    )
    done = subprocess.run([sys.executable, "-c", code, *args], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    heavy = {"jax", "numpy", "pandas", "pyarrow", "pydantic", "scipy", "matplotlib", "rich"}
    assert not heavy & modules_after("--help")


def test_solve_imports_no_table_library():
    assert not {"pandas", "pyarrow", "matplotlib"} & modules_after("solve", *POINT)


def test_version(cli):
    assert cli("--version") == (0, f"lzjax {lzjax.__version__}\n", "")


@pytest.mark.parametrize("args", [["rnu"], ["run"], ["solve", "--bta", "2"], ["export", "dir"]])
def test_usage_errors_exit_2(cli, args):
    code, out, err = cli(*args)
    assert (code, out) == (2, "")
    assert "Error" in err


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_has_help_and_docs(cli, name):
    sections = dict(
        re.findall(r"(?ms)^## `lzjax (\w+)`(.*?)(?=^## |\Z)", (DOCS / "cli.md").read_text("utf-8"))
    )
    assert name in sections, f"docs/cli.md has no section for {name}"
    command = typer.main.get_command(build_app()).commands[name]
    assert command.help
    assert all(parameter.help for parameter in command.params)
    options = {opt for parameter in command.params for opt in parameter.opts if opt[:2] == "--"}
    assert options == set(re.findall(r"(?m)(?:^\| |, )`(--[\w-]+)", sections[name]))
    assert cli(name, "--help").code == 0
