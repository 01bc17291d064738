"""Checkpoints, --resume and --force, within one process."""

import errno
import json
import os
import resource
import shutil
import signal
from pathlib import Path

import pytest
from folders import assert_identical, contents
from toy_model import NS, toy_case

from cdd_fem import InputError, RunError
from cdd_fem.results import open_result, recorder
from cdd_fem.simulation import Interrupted, run
from cdd_fem.simulation.changes import refuse_changes

SMALL = {"history": 2, "samples": 8, "angles": 4}
TIMES = SMALL | {"times": [NS, 2 * NS]}


def signal_at(steps, number=signal.SIGTERM):
    return lambda solver: signal.raise_signal(number) if solver.steps == steps else None


def test_a_kill_before_any_change_to_the_folder_can_be_resumed(tmp_path, monkeypatch):
    """Copy the folder as a kill would leave it, before each rename and removal of a --force run."""
    case, live, copies = toy_case(output=TIMES), tmp_path / "live", []
    run(case, tmp_path / "whole")
    run(toy_case(output=SMALL | {"times": [0.1 * NS, 0.2 * NS, 0.3 * NS]}), live)
    old = (live / "checkpoint.json").read_bytes()

    def copying(operation):
        def wrapped(path, *arguments, **options):
            if path.exists() and (live / "checkpoint.json").read_bytes() != old:
                copies.append(shutil.copytree(live, tmp_path / str(len(copies))))
            return operation(path, *arguments, **options)

        return wrapped

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying(Path.replace))
        patch.setattr(Path, "unlink", copying(Path.unlink))
        patch.setattr(recorder, "PUBLISHING_SECONDS", 1e-9)  # so that outputs pile up as pending
        patch.setattr(recorder, "PUBLISHING_SHARE", 0)
        run(case, live, force=True)
    assert len(copies) > 50
    for copy in copies:
        run(case, copy, resume=True)
        assert_identical(copy, tmp_path / "whole")


@pytest.mark.parametrize("output", [TIMES, SMALL | {"times": [NS], "slips": [1e-3, 4e-3]}])
def test_signals_checkpoint_and_the_run_goes_on_as_if_unbroken(tmp_path, output):
    run(toy_case(output=output), tmp_path / "whole")
    handler = signal.getsignal(signal.SIGINT)
    for steps, number in [(7, signal.SIGINT), (70, signal.SIGTERM), (150, signal.SIGINT)]:
        with pytest.raises(Interrupted, match=number.name):
            run(toy_case(hook=signal_at(steps, number), output=output), tmp_path / "broken", resume=True)
        assert open_result(tmp_path / "broken").summary["status"] == "interrupted"
    assert signal.getsignal(signal.SIGINT) is handler
    run(toy_case(output=output), tmp_path / "broken", resume=True)
    assert_identical(tmp_path / "broken", tmp_path / "whole")


def test_a_signal_in_the_last_step_is_not_lost(tmp_path):
    case = toy_case(step=NS, hook=signal_at(0), output=SMALL | {"times": [NS], "history": 1})
    with pytest.raises(Interrupted, match="had finished"):
        run(case, tmp_path)
    assert open_result(tmp_path).summary["status"] == "finished"


def test_a_resumed_run_keeps_its_sample_grid_when_the_default_changes(tmp_path, monkeypatch):
    run(toy_case(output={"times": [NS]}), tmp_path)
    monkeypatch.setattr("cdd_fem.results.samples.LEAST_SAMPLES", (100,))
    with run(toy_case(output={"times": [NS, 2 * NS]}), tmp_path, resume=True).dataset() as data:
        assert data.slip.shape == (3, 516)
        assert data.slip.notnull().all()


def test_checkpoints_are_also_written_between_outputs(tmp_path):
    with pytest.raises(RunError):
        run(toy_case(fails_at=0.9 * NS, output=TIMES | {"checkpoint_interval": 0}), tmp_path)
    seen = []
    run(toy_case(hook=lambda solver: seen.append(solver.time), output=TIMES), tmp_path, resume=True)
    assert 0.9 * NS < seen[0] < NS


@pytest.mark.parametrize(("key", "values"), [("times", [NS, 2 * NS]), ("slips", [1e-3, 4e-3])])
def test_later_outputs_may_be_added(tmp_path, key, values):
    run(toy_case(output=SMALL | {key: values[:1]}), tmp_path / "extended")
    for folder in ("extended", "whole", "extended"):  # the last has nothing left to do
        run(toy_case(output=SMALL | {key: values}), tmp_path / folder, resume=True)
    assert_identical(tmp_path / "extended", tmp_path / "whole")


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"velocity": {"expression": "101"}}, 'velocity.expression: was "100", is now "101"'),
        ({"domain": {"size": [2e-6], "cells": [7]}}, r"domain.cells: was \[6\], is now \[7\]"),
        ({"boundary": {"x": "open"}}, "boundary.*open"),
        ({"output": SMALL | {"times": [NS, 1.5 * NS, 2 * NS]}}, "output.times"),
        ({"output": SMALL | {"times": [NS]}}, "output.times"),
        ({"output": TIMES | {"slips": [0.01]}}, "output.slips"),
    ],
)
def test_a_changed_case_is_refused(tmp_path, change, named):
    run(toy_case(output=TIMES), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=named):
        run(toy_case(**{"output": TIMES} | change), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_switching_on_a_section_of_defaults_is_a_change(tmp_path):
    run(toy_case(model={"name": "cdd1"}), tmp_path)
    with pytest.raises(InputError, match="annihilation.distance: was not set"):
        run(toy_case(model={"name": "cdd1"}, annihilation={}), tmp_path, resume=True)


def test_keys_of_a_later_release_count_only_when_they_are_set(tmp_path):
    run(toy_case(), tmp_path)
    stored = json.loads((tmp_path / "checkpoint.json").read_text())["content"]["run"]
    del stored["fingerprint"]["material.taylor"]
    refuse_changes(stored, toy_case())
    with pytest.raises(InputError, match="material.taylor"):
        refuse_changes(stored, toy_case(material={"taylor": 0.3}))


def flip_last_bit(path):
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))


def edit_manifest(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("pattern", "damage", "message"),
    [
        ("checkpoint/*.bin", flip_last_bit, "checksum"),
        ("checkpoint/*.bin", Path.unlink, "cannot be read"),
        ("checkpoint.json", lambda path: os.truncate(path, 50), "damaged"),
        ("checkpoint.json", lambda path: edit_manifest(path, content={}), "checksum"),
        ("checkpoint.json", lambda path: edit_manifest(path, format_version=2), "format version 2"),
        ("checkpoint.json", Path.unlink, "no checkpoint.json"),
        ("history.csv", flip_last_bit, "history.csv was changed"),
        ("result.nc", Path.unlink, "result.nc or pending/ was changed or removed"),
    ],
)
def test_damage_is_named_and_nothing_is_overwritten(tmp_path, pattern, damage, message):
    run(toy_case(output=TIMES), tmp_path)
    damage(next(tmp_path.glob(pattern)))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        run(toy_case(output=TIMES), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_force_removes_only_our_files_and_only_for_a_good_case(tmp_path):
    folder, short = tmp_path / "out", toy_case(output=SMALL | {"times": [0.5 * NS]})
    run(toy_case(), folder)
    notes = [folder / "notes.txt", folder / "fields" / "clip.vtu"]
    for path in notes:
        path.write_text("mine")
    before = contents(folder)
    with pytest.raises(InputError, match="already holds results.*--force"):
        run(short, folder)
    with pytest.raises(RunError, match="the toy broke"):
        run(toy_case(fails_at=0), folder, force=True)
    assert contents(folder) == before

    run(short, folder, force=True)
    for path in notes:
        assert path.read_text() == "mine"
        path.unlink()
    run(short, tmp_path / "fresh")
    assert_identical(folder, tmp_path / "fresh")


def test_a_refused_case_leaves_no_folder(tmp_path):
    with pytest.raises(RunError):
        run(toy_case(fails_at=0), tmp_path / "new" / "out")
    assert not list(tmp_path.iterdir())


def test_two_runs_cannot_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("cdd_fem.results.folder.LOCK_WAIT", 0.01)
    refusals = []

    def intrude(solver):
        if solver.steps == 5:
            with pytest.raises(InputError, match="Another run") as refusal:
                run(toy_case(), tmp_path, force=True)
            refusals.append(refusal)

    assert run(toy_case(hook=intrude), tmp_path).summary["outputs"] == 3
    assert refusals


def test_an_unwritable_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write to .*--out"):
        run(toy_case(), tmp_path / "file" / "out")


@pytest.mark.parametrize("largest_file", [0, 700, 3000, 100_000])
def test_failing_writes_leave_readable_output_and_can_be_resumed(tmp_path, largest_file):
    """From the second output on, the system refuses to let files grow, as on a full disk."""
    output = SMALL | {"times": [NS, 2 * NS, 3 * NS], "history": 4}
    run(toy_case(output=output), tmp_path / "whole")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(solver):
        if solver.time > NS:
            resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, limits[1]))

    with pytest.raises(RunError, match=f"Cannot write to .*{os.strerror(errno.EFBIG)}.*--resume"):
        try:
            run(toy_case(hook=fill_disk, output=output), tmp_path / "full")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    kept = open_result(tmp_path / "full")
    with kept.dataset() as data:
        assert data.rho_total.notnull().all()
    assert kept.history()["time"][-1] >= NS
    assert not list((tmp_path / "full").rglob("*.partial"))
    run(toy_case(output=output), tmp_path / "full", resume=True)
    assert_identical(tmp_path / "full", tmp_path / "whole")
