"""The exact solutions, against reference figures, closed forms and spectral solutions of the equations."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import BURGERS, DENSITY, RADIUS, case, fields_at, psb_case, psb_errors, start
from launch import python
from scipy.integrate import solve_ivp

from cdd_fem import InputError
from cdd_fem.exact import groma_solution, ray_solution

PERIOD = 2e-6
X = np.linspace(-PERIOD / 2, PERIOD / 2, 128, endpoint=False)
SKEWED = "100 + 40 * sin(pi * x / 1e-6) + 15 * cos(2 * pi * x / 1e-6 + 1)"


def skewed(x, *_):
    return 100 + 40 * np.sin(np.pi * x / 1e-6) + 15 * np.cos(2 * np.pi * x / 1e-6 + 1)


def d_dx(f):
    k = np.fft.fftfreq(len(X), 1 / len(X))
    return np.fft.ifft(2j * np.pi / PERIOD * k * (np.abs(k) < len(X) / 3) * np.fft.fft(f))  # no aliasing


def evolve(rate, first, time):
    sizes = np.abs(first).max(axis=1, keepdims=True)
    sizes[sizes == 0] = DENSITY
    done = solve_ivp(
        lambda _, u: (time * rate(u.reshape(first.shape) * sizes) / sizes).ravel(),
        (0, 1),
        (first / sizes).ravel().astype(complex),
        rtol=1e-8,
        atol=1e-10,
    )
    return done.y[:, -1].reshape(first.shape) * sizes


def hierarchy(v, time, order=48):
    """c_0 ... c_order, q_total and slip / b, by a Fourier method that knows nothing of rays."""
    n, slope = np.arange(order + 1)[:, None], d_dx(v)

    def rate(u):
        c, q = u[:-2], u[-2]
        above, below = np.vstack([c[1:], 0 * c[0]]), np.vstack([c[1].conj(), c[:-1]])
        k = np.vstack([q, d_dx(above + below)[1:] / (2j * n[1:])])
        screw = (c[0] + c[2].real) / 2
        change = 0.5j * (d_dx(v * (above - below)) - n * (above + below) * slope) + v * k
        return np.vstack([change, d_dx(v * d_dx(screw) - screw * slope), v * c[0]])

    first = np.zeros((order + 3, len(X)))
    first[0], first[-2] = DENSITY, DENSITY / RADIUS
    return evolve(rate, first, time)


def assert_close(found, wanted, tolerance):
    assert np.abs(found - wanted).max() < tolerance * np.abs(wanted).max()


def test_psb_benchmark_on_a_coarse_grid():
    solver = start(psb_case("exact", 10))
    first = solver.state()
    assert np.max(list(psb_errors(solver).values())) < 2e-4
    solver.restore(first)
    for time, density, slip in np.loadtxt(
        Path(__file__).parent / "data/psb_history.csv", delimiter=",", skiprows=1
    ):
        while solver.time < time:
            solver.advance(time)
        assert solver.means() == pytest.approx(
            {"rho_total": density, "q_total": DENSITY / RADIUS, "slip": slip}, rel=1e-4
        )


@pytest.mark.parametrize("sign", [1, -1])
def test_every_field_solves_the_hierarchy(sign):
    *c, q, swept = hierarchy(sign * skewed(X), 5e-9)
    solution = ray_solution(lambda x: sign * skewed(x), PERIOD, DENSITY, RADIUS, BURGERS, [5e-9], X + PERIOD)
    wanted = {
        "rho_total": c[0].real,
        "rho_screw": (c[0] + c[2]).real / 2,
        "rho_edge": (c[0] - c[2]).real / 2,
        "gnd_edge": c[1].imag,
        "q_total": q.real,
        "slip": BURGERS * swept.real,
    }
    for name, values in wanted.items():
        assert_close(solution.profiles[name][0], values, 1e-4)
    for name, values in solution.means.items():
        assert values[0] == pytest.approx(wanted[name].mean(), rel=2e-5)


def test_orientation_is_the_hierarchy_blurred():
    solver = start(case("exact", [64], SKEWED))
    fields_at(solver, 2e-9)
    orientation, x = solver.snapshot().orientation, solver.grid.points.ravel()
    phi, n = np.linspace(0, 2 * np.pi, 90), np.arange(49)
    weights = np.where(n, 2, 1) * np.exp(-0.5 * (n * np.radians(1.5)) ** 2) / (2 * np.pi)
    spectra = np.fft.fft(hierarchy(skewed(X), 2e-9)[:-2]) / len(X)
    c = np.exp(2j * np.pi * np.outer(x - X[0], np.fft.fftfreq(len(X), PERIOD / len(X)))) @ spectra.T
    wanted = (c * weights @ np.exp(-1j * np.outer(n, phi))).real
    assert_close(orientation.expand(orientation.values.reshape(len(x), -1), phi), wanted, 1e-4)


@pytest.mark.parametrize("v", [100, -100])
def test_uniform_velocity_gives_growing_or_shrinking_loops(v):
    times = np.array([3e-9, 0, 1e-18, 6e-9])
    solution = ray_solution(lambda x: v, PERIOD, DENSITY, RADIUS, BURGERS, times)
    grown = v * times / RADIUS
    wanted = {
        "rho_total": DENSITY * (1 + grown),
        "slip": BURGERS * DENSITY * RADIUS * grown * (1 + grown / 2),
    }
    for name, values in wanted.items():
        assert_close(solution.profiles[name], values[:, None], 1e-7)
        assert_close(solution.means[name], values, 1e-7)


def test_slip_rate_holds_when_rays_part_beyond_round_off():
    def speed(x):  # rays leave its crest at a rate of 1.1 / ns, so by a factor of e^44
        return 100 + 50 * np.sin(4 * np.pi * x / 1e-6)

    solution = ray_solution(speed, 0.5e-6, DENSITY, RADIUS, BURGERS, [39.95e-9, 40.05e-9])
    before, after = solution.profiles["slip"]
    assert_close(
        (after - before) / 0.1e-9,
        BURGERS * speed(solution.x) * solution.profiles["rho_total"].mean(axis=0),
        2e-3,
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_groma(sign):
    v, first = sign * skewed(X), np.outer([DENSITY, 0, 0], np.ones_like(X))
    wanted = evolve(lambda u: np.array([-d_dx(v * u[1]), -d_dx(v * u[0]), v * u[0]]), first, 25e-9).real
    solution = groma_solution(lambda x: sign * skewed(x), PERIOD, DENSITY, BURGERS, [25e-9], X)
    for name, values in zip(("rho_total", "gnd_edge", "slip"), wanted * [[1], [1], [BURGERS]], strict=True):
        assert_close(solution.profiles[name][0], values, 1e-5)
    assert solution.means["slip"][0] == pytest.approx(BURGERS * wanted[2].mean(), rel=1e-6)


def test_state_and_python_velocity():
    first, second = start(case("exact", [8], SKEWED)), start(case("exact", [8], {"function": skewed}))
    fields = fields_at(first, 4e-9)
    fields_at(second, 7e-9)
    second.restore(first.state())
    assert second.means() == pytest.approx(first.means(), rel=1e-10)
    assert_close(second.snapshot().fields["rho_total"].values, fields["rho_total"], 1e-10)


REPORT = f"""
import json
from cases import case, fields_at, start
solver = start(case("exact", [8], "{SKEWED}"))
means = [solver.grid.mean(values**2) for values in fields_at(solver, 12e-9).values()]
row = [*means, *solver.means().values()]
if solver.grid.comm.rank == 0:
    print(json.dumps(row))
"""


def test_ranks_agree():
    one, three = (json.loads(python("-c", REPORT, ranks=n, cwd=Path(__file__).parent).stdout) for n in (1, 3))
    assert three == pytest.approx(one, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"velocity": "100 + 1e9 * t"}, "depend on t"),
        ({"velocity": {"function": lambda x, y, z, t: 100 + 1e9 * t}}, "depend on t"),
        ({"velocity": "100 * sin(pi * x / 1e-6)"}, "one sign"),
        ({"velocity": "100 + 1e7 * x"}, "periodic"),
        ({"velocity": "100 + 5e7 * abs(x)"}, "smooth"),
        ({"boundary": {"x": "open"}}, "periodic ends"),
        ({"initial": {"kind": "loop", "radius": RADIUS}}, "uniform loops"),
        ({"slip": {"normal": [0, 0, 1], "direction": [1, 1, 0]}}, "Burgers vector"),
    ],
)
def test_other_problems_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        start(case("exact", [16], **changes))


@pytest.mark.parametrize("changes", [{"times": [-1e-9]}, {"times": []}, {"radius": 0}, {"x": [np.nan]}])
def test_bad_arguments_are_refused(changes):
    arguments = {"period": PERIOD, "density": DENSITY, "radius": RADIUS, "burgers": BURGERS, "times": [1e-9]}
    with pytest.raises(InputError):
        ray_solution(skewed, **arguments | changes)
