"""The series closures, against Bessel functions, direct quadrature and the solver; and their figures."""

import numpy as np
import pytest
import ufl
from scipy.special import i0e, i1e

from cdd_fem import maxent
from cdd_fem.maxent import fitting, series
from cdd_fem.paper import maxent_figures


def realisable(m1, spread):
    return m1, m1**2 + (1 - m1**2) * spread


@pytest.fixture(params=["stored", "refitted"], scope="module")
def coefficients(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "refitted":
            patch.setattr(series, "COEFFICIENTS", fitting.first_order() | fitting.second_order())
        yield


def test_first_order(coefficients):
    k = np.geomspace(1e-3, 1e12, 5000)
    m1 = i1e(k) / i0e(k)
    for m in (m1, -m1):
        assert np.abs(maxent.second_moment(m) - (1 - m1 / k)).max() < 3e-7
        assert np.abs(maxent.edge_annihilation(m) - i1e(2 * k) / (k * i0e(k) ** 2)).max() < 3e-6
        assert np.abs(maxent.screw_annihilation(m) - np.exp(-2 * k) / i0e(k) ** 2).max() < 1e-7


def test_third_moment(coefficients):
    m1, m2 = realisable(*np.sin(np.pi / 2 * np.random.default_rng(0).random((2, 1500))) ** [[1], [2]])
    exact = maxent.MaxEnt.from_moments(np.stack([m1, m2], axis=1)).moments(3)[:, 2]
    assert np.abs(maxent.third_moment(m1, m2) - exact).max() < 4e-4
    assert np.array_equal(maxent.third_moment(-m1, m2), -maxent.third_moment(m1, m2))


@pytest.mark.parametrize(("character", "axis"), [("screw", 0), ("edge", np.pi / 2)])
def test_pair_moments(coefficients, character, axis):
    m1, m2 = realisable(*np.random.default_rng(1).uniform([[-0.97], [0.03]], 0.97, (2, 500)))
    p = maxent.MaxEnt.from_moments(np.stack([m1, m2], axis=1))
    phi = np.linspace(0, 2 * np.pi, 1024, endpoint=False)
    pairs = 8 * np.pi**2 * p(phi - axis) * p(np.pi - phi - axis)
    for found, power in zip(maxent.pair_moments(m1, m2, character), (2, 4), strict=True):
        exact = (pairs * np.cos(phi) ** power).mean(axis=1)
        assert (np.abs(found - exact) < 0.012 * np.maximum(exact, 1)).all()


def test_rim_is_exact_and_the_closed_set_is_safe():
    m = np.linspace(-1, 1, 401)
    assert np.allclose(maxent.third_moment(m, m**2), m**3, rtol=0, atol=1e-12)
    assert np.allclose(maxent.third_moment(m, np.ones_like(m)), m, rtol=0, atol=1e-9)
    assert (maxent.second_moment(0.0), maxent.second_moment(1.0)) == (0.5, 1.0)
    assert maxent.edge_annihilation(1.0) == maxent.screw_annihilation(1.0) == 0
    assert maxent.screw_annihilation(m).min() > -1e-7

    ends = np.geomspace(1e-16, 0.5, 200)
    ticks = np.concatenate([[0], ends, 1 - ends, [1]])
    m1, m2 = realisable(*np.meshgrid(ticks, ticks))
    assert (np.abs(maxent.third_moment(m1, m2)) <= m2 + 1e-5).all()
    for character in ("edge", "screw"):
        total, screw = maxent.pair_moments(m1, m2, character)
        assert ((screw >= 0) & (screw <= total) & (total < 100)).all()


@pytest.mark.parametrize(
    "closure",
    [
        lambda m1, m2: maxent.second_moment(m1) + maxent.second_moment_fit(m1),
        lambda m1, m2: maxent.third_moment(m1, m2) + maxent.third_moment_fit(m1, m2),
        lambda m1, m2: maxent.edge_annihilation(m1) + maxent.screw_annihilation(m1),
        lambda m1, m2: maxent.pair_moments(m1, m2, "edge")[1] + maxent.annihilation_fit(m1),
    ],
)
def test_series_take_ufl_expressions(closure):
    expression = closure(ufl.variable(-0.6), ufl.variable(0.7))
    assert expression.evaluate(None, {}, (), {}) == pytest.approx(closure(-0.6, 0.7))


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (maxent_figures.orientation_distributions, {"isotropic_distance": 0, "screw_gnd_distance": 0}),
        (maxent_figures.moments_over_multipliers, {"m1_max": 0.983, "m1_min": -0.983}),
        # On the rim the fit's error is m1^2 - m1^3.
        (
            maxent_figures.third_moment_closure,
            {"third_moment_fit_error": 4 / 27, "second_moment_fit_error": 0.006},
        ),
        (maxent_figures.annihilation_rates, {"polynomial_error": 0.123, "kinetic_at_half": 0.75}),
    ],
)
def test_figures(draw, expected, tmp_path):
    numbers = draw(tmp_path / "figure.png")
    assert {key: numbers[key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert (tmp_path / "figure.png").stat().st_size > 10_000
