"""examples/slurm.sh drives real runs, with the test in the part of Slurm."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from launch import ROOT

CASE = """
model = { name = "groma" }
domain = { size = ["2 um"], cells = [16] }
velocity = { expression = "100" }
initial = { density = 5e12, radius = "0.4 um" }
output = { times = ["10 ms"], paraview = false }
"""


def test_job_checkpoints_and_requeues_itself_before_the_time_limit(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> requests\n')
    (tmp_path / "scontrol").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "SLURM_NTASKS": "2", "SLURM_JOB_ID": "17"}
    command = ["bash", ROOT / "examples/slurm.sh", "case.toml", "my run", "--quiet"]
    out = tmp_path / "my run"

    job = subprocess.Popen(command, cwd=tmp_path, env=environment)
    try:
        deadline = time.monotonic() + 600
        while not (out / "checkpoint.json").exists():
            assert job.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        job.send_signal(signal.SIGUSR1)
    assert job.wait(timeout=600) == 1
    assert json.loads((out / "summary.json").read_text())["status"] == "interrupted"
    assert (tmp_path / "requests").read_text() == "requeue 17\n"

    # A job that fails keeps its status and stays out of the queue. This one has a changed case.
    changed = [*command, "--set", "domain.cells=[20]"]
    done = subprocess.run(changed, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 2 and "domain.cells" in done.stderr
    assert (tmp_path / "requests").read_text() == "requeue 17\n"
