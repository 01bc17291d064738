"""The general maximum-entropy solver, against direct quadrature and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import iv

from cdd_fem import InputError
from cdd_fem.maxent import MaxEnt, distribution, next_harmonic

PHI = np.linspace(0, 2 * np.pi, 1024, endpoint=False)
seeded = settings(derandomize=True, deadline=None, max_examples=50, database=None)


def harmonics_of(p, order):
    return 2 * np.pi * p @ np.exp(1j * np.outer(PHI, np.arange(1, order + 1))) / len(PHI)


def hard_harmonics(order, count=40):
    """Three spikes each, scaled to lie inside, on and outside the rim."""
    rng = np.random.default_rng(order)
    spikes = np.exp(1j * rng.uniform(0, 7, (count, 3, 1)) * np.arange(1, order + 1))
    mixed = np.einsum("ps,psn->pn", rng.dirichlet([0.3] * 3, count), spikes)
    return mixed * rng.choice([0.5, 0.98, 1.0, 1.1, 30.0], (count, 1))


@seeded
@given(st.integers(1, 6).flatmap(lambda n: arrays(float, (2, n), elements=st.floats(-1.5, 1.5))))
def test_multipliers_are_recovered_from_their_moments(multipliers):
    lower = np.cos(PHI) ** np.arange(multipliers.shape[1])[:, None]
    cosines, sines = lower * np.cos(PHI), lower * np.sin(PHI)
    p = np.exp(-multipliers[0] @ cosines - multipliers[1] @ sines)
    p /= p.sum()
    found = MaxEnt.from_moments(cosines @ p, sines @ p)
    assert np.allclose(found.multipliers(), multipliers, atol=1e-6)
    assert np.allclose(found(PHI) * 2 * np.pi / len(PHI), p, rtol=1e-6, atol=0)
    assert np.allclose(MaxEnt.from_multipliers(*multipliers)(PHI), found(PHI), rtol=1e-6, atol=0)


@seeded
@given(
    arrays(
        complex,
        st.integers(0, 5),
        elements=st.complex_numbers(max_magnitude=1.2) | st.sampled_from([0, 1, -1, 1j]),
    )
    | arrays(complex, st.integers(1, 3))
)
def test_any_harmonics_give_a_distribution_or_an_input_error(harmonics):
    try:
        p = MaxEnt.from_harmonics(harmonics)
    except InputError:
        assert not len(harmonics) or not (np.abs(harmonics) < 1e200).all()
        return
    assert 0 < p.shrinkage <= 1
    assert np.allclose(p.harmonics(len(harmonics)), p.shrinkage * harmonics, rtol=0, atol=1e-8)
    assert 2 * np.pi * distribution(harmonics, PHI).mean() == pytest.approx(1, abs=1e-9)
    assert abs(next_harmonic(harmonics)) < 1.02


def test_first_order_is_the_von_mises_distribution():
    strength, turn = np.array([[0.0, 0.5], [3.0, 20.0]]), np.exp(0.7j)
    c = [iv(n, strength) / iv(0, strength) * turn**n for n in (1, 2, 3)]
    p = MaxEnt.from_harmonics(c[0][..., None])
    assert np.allclose(p.exponent[..., 0], -strength * turn)
    assert np.allclose(p.harmonics(3), np.stack(c, axis=-1), rtol=0, atol=1e-12)
    assert np.allclose(next_harmonic(c[0][..., None]), c[1], rtol=0, atol=1e-12)


def test_alignment_tensors_and_higher_moments():
    p = MaxEnt.from_multipliers([[1.0, -2.0], [0.3, 4.0]], [[0.5, 1.0], [0.0, -1.0]])
    weights, l = p(PHI) * 2 * np.pi / len(PHI), np.array([np.cos(PHI), np.sin(PHI)])
    assert np.allclose(p.alignment_tensor(3), np.einsum("pm,im,jm,km->pijk", weights, l, l, l))
    assert np.allclose(p.moments(6), weights @ l[0][:, None] ** np.arange(1, 7))


def test_limits():
    assert np.allclose(MaxEnt.from_moments([0, 0.5])(PHI), 1 / (2 * np.pi))
    assert np.allclose(MaxEnt.from_moments([1, 1]).moments(4), 1, atol=1e-5)
    assert np.allclose(MaxEnt.from_moments([0.6, 0.36]).moments(4), 0.6 ** np.arange(1, 5), atol=1e-5)
    assert MaxEnt.from_moments([2.0]).shrinkage == pytest.approx(0.5, rel=1e-5)
    assert distribution(np.empty((0, 3)), PHI).shape == (0, len(PHI))
    assert next_harmonic(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("order", [1, 2, 4, 8])
def test_closure_does_not_depend_on_batch_memory_or_frame(order):
    c = hard_harmonics(order)
    together = next_harmonic(c)
    assert np.allclose([next_harmonic(row) for row in c], together, rtol=0, atol=1e-12)
    memory = np.zeros_like(c)
    next_harmonic(c[::-1], memory)
    assert memory.any()
    assert np.allclose(next_harmonic(c, memory), together, rtol=0, atol=1e-12)
    turns = np.exp(0.37j * np.arange(1, order + 2))
    assert np.allclose(next_harmonic(c * turns[:-1]), together * turns[-1], rtol=0, atol=1e-8)


@pytest.mark.parametrize("order", [1, 3, 8])
def test_closure_is_exact_inside_and_lipschitz_across_the_rim(order):
    p = np.exp(np.cos(PHI - 1) + 0.5 * np.sin(order * PHI))
    c = harmonics_of(p / (2 * np.pi * p.mean()), order + 1)
    assert next_harmonic(c[:-1]) == pytest.approx(c[-1], abs=1e-12)

    scale = np.linspace(0.95, 1.05, 201)
    following = next_harmonic(scale[:, None] * np.ones(order))
    assert np.abs(np.diff(following) / np.diff(scale)).max() < 5
    assert following[100] == pytest.approx(1, abs=0.035)


def test_closure_passes_on_a_diverged_point():
    following = next_harmonic([[np.nan, 0], [0, 0], [np.inf, 1]])
    assert np.isnan(following[[0, 2]]).all() and abs(following[1]) < 1e-14


@pytest.mark.parametrize(
    "call",
    [
        lambda: MaxEnt.from_moments(0.5),
        lambda: MaxEnt.from_moments([0.5j]),
        lambda: MaxEnt.from_moments(["half"]),
        lambda: MaxEnt.from_moments([0.5, 0.5], [0.1]),
        lambda: MaxEnt.from_moments([0.5], floor=0),
        lambda: MaxEnt.from_moments([0.5]).moments(0),
        lambda: MaxEnt.from_multipliers([1e20]).moments(1),
        lambda: next_harmonic([0.5], np.zeros(2, complex)),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()
