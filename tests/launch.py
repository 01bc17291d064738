"""Start Python or the command line in fresh processes, under mpirun when asked for several ranks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def command(*arguments, ranks=1):
    words = [sys.executable, *map(str, arguments)]
    if ranks == 1:
        return words
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpirun", path=search), "-n", str(ranks), *words]


def python(*arguments, ranks=1, status=0, **options):
    done = subprocess.run(
        command(*arguments, ranks=ranks), capture_output=True, text=True, timeout=600, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli(*arguments, **options):
    return python("-m", "cdd_fem", *arguments, **options)
