"""When the loop writes, what it reports, and how it fails, on a solver with a closed-form answer."""

import json

import numpy as np
import pytest
from toy_model import NS, toy_case

from cdd_fem import RunError
from cdd_fem.results import open_result
from cdd_fem.results.summary import describe
from cdd_fem.simulation import run

UNSTEADY = {"expression": "100 * sin(t / 1e-9)"}


def output_times(result):
    with result.dataset() as data:
        return data.time.to_numpy()


def slips_at_outputs(result):
    history = result.history()
    return history["slip"][np.isin(history["time"], output_times(result))]


def test_rows_divide_each_interval_equally(tmp_path):
    result = run(toy_case(output={"times": [NS, 3 * NS], "history": 4}), tmp_path)
    history = result.history()
    assert output_times(result).tolist() == [0, NS, 3 * NS]
    assert list(history) == ["time", "rho_total", "q_total", "slip", "q_outflow", "constraint_residual"]
    t = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3])
    np.testing.assert_allclose(history["time"], t * NS, rtol=1e-15)
    np.testing.assert_allclose(history["slip"], 1e-3 * (t + t**2 / 2), rtol=1e-12)
    assert history["rho_total"][0] == 1e12 / 3  # every digit survives


def test_summary_allows_for_outflow_and_is_stored(tmp_path):
    summary = run(toy_case(), tmp_path).summary
    assert summary == open_result(tmp_path).summary
    assert summary["status"] == "finished"
    assert summary["conservation_drift"] == pytest.approx(2e-7, rel=1e-6)
    assert summary["constraint_residual"] == pytest.approx(1)
    assert summary["highest_moment_share"] is None
    work = summary["unknowns"] * summary["steps"]
    assert summary["core_ns_per_unknown_step"] == pytest.approx(1e9 * summary["loop_seconds"] / work)
    assert "conservation drift    2.0e-07" in describe(summary)


@pytest.mark.parametrize("sign", [1, -1])
def test_lands_on_mean_slips(tmp_path, sign):
    slips = sign * np.array([1e-3, 7.5e-3])
    case = toy_case(rate=lambda t: sign * 1e6 * (1 + t / NS), output={"slips": slips.tolist(), "history": 10})
    result = run(case, tmp_path)
    np.testing.assert_allclose(slips_at_outputs(result)[1:], slips, rtol=1e-8)
    np.testing.assert_allclose(output_times(result) / NS, [0, np.sqrt(3) - 1, 3], rtol=1e-8)
    rows = sign * result.history()["slip"]
    np.testing.assert_allclose(rows[:11], np.linspace(0, 1e-3, 11), atol=1e-5)
    assert len(rows) == 21
    assert result.summary["steps"] < 400  # 300 without any landing


def test_slips_are_met_in_order_through_a_cycle_that_starts_at_rest(tmp_path):
    """The slip is 0.001 (1 - cos t) - 0.0002 t, in nanoseconds, after a pause of 0.5."""

    def rate(time):
        t = time / NS - 0.5
        return 1e6 * (np.sin(t) - 0.2) if t > 0 else 0.0

    slips = [1.3e-3, 5e-4, 0.0, -1e-3]
    result = run(toy_case(rate, velocity=UNSTEADY, output={"slips": slips, "times": [2 * NS]}), tmp_path)
    times = output_times(result)
    assert times[1] == 2 * NS
    np.testing.assert_allclose(slips_at_outputs(result)[2:], slips, rtol=1e-8, atol=1e-12)
    assert times[2] < 3.5 * NS < times[3] < times[4] < times[5] < 7 * NS


def test_a_sudden_burst_does_not_overshoot(tmp_path):
    case = toy_case(lambda t: 1e3 + 1e9 * (t > NS), velocity=UNSTEADY, output={"slips": [2e-3]})
    assert slips_at_outputs(run(case, tmp_path))[1] == pytest.approx(2e-3, rel=1e-8)


@pytest.mark.parametrize(
    ("rate", "velocity", "cause"),
    [
        (lambda t: -1e6, "-100", "moves away"),
        (lambda t: 0.0, "0", "stopped coming closer"),
        (lambda t: 1e6 * np.exp(-t / NS), "100", "stopped coming closer"),
        (lambda t: 1e6 * np.cos(t / NS), UNSTEADY["expression"], "stopped coming closer"),
    ],
)
def test_a_slip_that_is_never_reached_is_an_error(tmp_path, rate, velocity, cause):
    case = toy_case(rate, 0.2 * NS, velocity={"expression": velocity}, output={"slips": [0.01], "history": 2})
    with pytest.raises(RunError, match=f"does not reach 0.01.*{cause}"):
        run(case, tmp_path)
    assert output_times(open_result(tmp_path)).tolist() == [0]


def test_max_steps_stops_a_search_that_can_then_go_on(tmp_path):
    output = {"slips": [7.5e-3]}
    with pytest.raises(RunError, match="solver.max_steps = 100"):
        run(toy_case(output=output, solver={"max_steps": 100}), tmp_path / "broken")
    run(toy_case(output=output), tmp_path / "broken", resume=True)
    run(toy_case(output=output), tmp_path / "whole")
    assert (tmp_path / "broken/history.csv").read_text() == (tmp_path / "whole/history.csv").read_text()


def test_a_failed_run_keeps_what_it_wrote(tmp_path):
    with pytest.raises(RunError, match="the toy broke"):
        run(toy_case(fails_at=1.6 * NS), tmp_path)
    result = open_result(tmp_path)
    assert output_times(result).tolist() == [0, NS]
    assert result.history()["time"][-1] == pytest.approx(1.5 * NS, rel=1e-12, abs=0)
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"
    assert result.summary["message"] == "the toy broke"
