"""tools/setup.sh and the Makefile, on a toy project that installs without a network."""

import hashlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from launch import ROOT

BACKEND = """
import shutil

def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    return shutil.copy("wheels/cdd_fem-1-py3-none-any.whl", wheel_directory).rsplit("/")[-1]
"""


def write_wheel(folder, name):
    """Returns the line that pins it."""
    path = folder / f"{name}-1-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(f"{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{name}-1.dist-info/RECORD", "")
    return f"{name}==1 --hash=sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}\n"


def write_program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def project(tmp_path):
    folder = tmp_path / "my project"
    shutil.copytree(ROOT / "tools", folder / "tools")
    shutil.copy(ROOT / "Makefile", folder)
    (folder / "wheels").mkdir()
    write_wheel(folder / "wheels", "cdd_fem")
    (folder / "requirements.txt").write_text(write_wheel(folder / "wheels", "dolfinx"))
    (folder / "backend.py").write_text(BACKEND)
    (folder / "pyproject.toml").write_text(
        '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
    )
    # No Python on the PATH starts, so the one under pyenv has to be found.
    for name in ("python", "python3", "python3.12", "python3.13", "python3.14"):
        write_program(folder / "bin" / name, "exit 127")
    write_program(tmp_path / "pyenv/versions/3.12.0/bin/python3", f'exec "{sys._base_executable}" "$@"')
    # The toy's wheels suit any machine.
    write_program(folder / "bin/uname", '[ "$1" = -s ] && echo Linux || echo x86_64')
    write_program(folder / "bin/getconf", "echo glibc 2.34")
    return folder


def make(project, *arguments, fails=False):
    environment = {
        "PATH": f"{project / 'bin'}:{os.environ['PATH']}",
        "PYENV_ROOT": str(project.parent / "pyenv"),
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": "wheels",
    } | {name: os.environ[name] for name in ("CC", "LD_LIBRARY_PATH") if name in os.environ}
    done = subprocess.run(
        ["make", "-s", *arguments], cwd=project, env=environment, capture_output=True, text=True, timeout=600
    )
    assert bool(done.returncode) == fails, done.stdout + done.stderr
    return done.stderr if fails else done.stdout


def test_life_of_an_environment(project):
    assert "Making .venv" in make(project, "setup")
    assert make(project, "setup") == ""
    packages = next(project.glob(".venv/lib/python*/site-packages"))

    write_program(project / ".venv/bin/mpirun", 'echo "$OMP_NUM_THREADS" "$@"')
    launched = make(project, "psb", "RANKS=3", "ARGS=--models cdd2")
    assert launched == "1 -n 3 .venv/bin/python scripts/psb.py --models cdd2\n"

    # A new pin is noticed, and a wheel that differs from its hash is not installed.
    pins = (project / "requirements.txt").read_text() + write_wheel(project / "wheels", "added")
    (project / "requirements.txt").write_text(f"{pins[:-65]}{'0' * 64}\n")
    assert "The installation failed" in make(project, "setup", fails=True)
    assert not (packages / "added.py").exists()

    # A package that pip had only half unpacked is completed, and the user's own files stay.
    (project / "requirements.txt").write_text(pins)
    (packages / "dolfinx.py").unlink()
    (packages / "dolfinx-1.dist-info/INSTALLER").unlink()
    (packages / "mine.py").touch()
    make(project, "setup")
    assert {"added.py", "dolfinx.py", "mine.py"} <= {path.name for path in packages.iterdir()}

    # A moved environment is due to be made again, but is kept if that cannot succeed.
    moved = project.rename(project.with_name("moved"))
    assert "no working C compiler" in make(moved, "setup", "CC=false", fails=True)
    assert (moved / packages.relative_to(project) / "mine.py").exists()


@pytest.mark.parametrize(
    ("program", "body", "message"),
    [
        ("uname", '[ "$1" = -s ] && echo Darwin || echo arm64', "no DOLFINx wheel for this platform (Darwin"),
        ("getconf", "echo glibc 2.28", "glibc 2.28). It needs Linux x86_64 with glibc 2.34"),
        ("getconf", "exit 1", "no glibc"),
        ("../../pyenv/versions/3.12.0/bin/python3", "exit 1", "no usable Python 3.12 or newer"),
    ],
)
def test_unfit_machine_is_explained(project, program, body, message):
    write_program(project / "bin" / program, body)
    assert message in make(project, "setup", fails=True)
    assert not (project / ".venv").exists()


@pytest.mark.parametrize(
    ("disguise", "message"),
    [
        ("sys.version_info = (3, 11, 7)", "python3.11, which is too old"),
        ("sysconfig.get_path = lambda name: os.devnull", "no headers (Python.h)"),
    ],
)
def test_unfit_python_is_explained_and_not_replaced_by_another(project, disguise, message):
    python = Path(project, "bin/chosen")
    write_program(python, f'exec "{sys.executable}" -c "import os, sys, sysconfig; {disguise}; $2"')
    assert message in make(project, "setup", f"PYTHON={python}", fails=True)
