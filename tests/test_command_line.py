"""`cdd-fem` itself and `cdd-fem run`: messages and exit statuses."""

import re
import sys
from importlib import metadata

import pytest
from launch import cli, python

from cdd_fem.cli import main
from cdd_fem.results import open_result
from cdd_fem.simulation import progress

CASE = """
[model]
name = "groma"
[domain]
size = [2e-6]
cells = [12]
[velocity]
expression = "100 * (1 + 0.5 * sin(2 * pi * x / 2e-6))"
[initial]
density = 5e12
radius = 4e-7
[output]
times = ["1 ns"]
"""


@pytest.fixture(autouse=True)
def case_in_working_directory(tmp_path, monkeypatch):
    (tmp_path / "band.toml").write_text(CASE)
    monkeypatch.chdir(tmp_path)


def test_run_writes_into_a_folder_named_after_the_case(capsys):
    assert main(["run", "band.toml", "--set", "output.samples=[5]"]) == 0
    printed = capsys.readouterr()
    assert "groma reached t = 1e-09 s on 1 rank" in printed.out and "per unknown and step" in printed.out
    assert printed.err == ""  # no bar in a log
    with open_result("results/band").dataset() as data:
        assert data.sizes["x"] == 5

    assert main(["run", "band.toml"]) == 2
    assert "already holds results" in capsys.readouterr().err
    assert main(["run", "band.toml", "--force", "--quiet"]) == 0
    assert capsys.readouterr() == ("", "")


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LOG_INTERVAL", 0)
    main(["run", "band.toml"])
    assert capsys.readouterr().err.endswith("groma: 100%, t = 1e-09 s\n")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["run", "band.toml", "--force"])
    assert re.search(r"\rgroma +0%\|", capsys.readouterr().err)


def test_a_failed_run_exits_with_1(capsys):
    assert main(["run", "band.toml", "--set", "output.slips=[-1e-5]"]) == 1
    assert "does not reach -1e-05" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--set", "domain.cels=[4]"], "cels"), (["--resume", "--force"], "not allowed with")],
)
def test_bad_input_exits_with_2_on_every_rank_in_one_message(words, message):
    script = "import sys; from cdd_fem.cli import main; sys.stdout.write(f'<{main()}>')"
    done = python("-c", script, "run", "band.toml", *words, ranks=2)
    assert done.stdout == "<2>" * 2
    assert sum(message in line for line in done.stderr.splitlines()) == 1


def test_version_and_help_load_nothing_heavy():
    assert cli("--version").stdout == f"cdd-fem {metadata.version('cdd-fem')}\n"
    script = "import sys; from cdd_fem.cli import main; main(['run', '--help']); print(*sys.modules)"
    printed = python("-c", script).stdout.split()
    assert "--model-file" in printed
    assert not {"dolfinx", "matplotlib", "pyvista", "xarray", "scipy"} & set(printed)
