"""Fit the series to the solver. `python -m cdd_fem.maxent.fitting` rewrites coefficients.py."""

import textwrap
from pathlib import Path

import numpy as np
from scipy.optimize import nnls
from scipy.special import i0e, i1e

from cdd_fem.maxent.family import MaxEnt
from cdd_fem.maxent.series import bernstein

PAIR_MARGIN = 0.02  # pair integrals are fitted this far from the rim, in the second canonical moment


def pair_integrals(p: MaxEnt, character: str, nodes: int = 2048) -> tuple[np.ndarray, np.ndarray]:
    """What `pair_moments` approximates, for distributions that are even about their axis."""
    psi = np.pi * (np.arange(nodes) + 0.5) / nodes
    values = p(psi)
    partner, screw = (
        (values, np.sin(psi) ** 2) if character == "edge" else (values[..., ::-1], np.cos(psi) ** 2)
    )
    pairs = 8 * np.pi**2 / nodes * values * partner
    return pairs @ screw, pairs @ screw**2


def fit(
    variables: list[np.ndarray],
    counts: tuple[int, ...],
    values: np.ndarray,
    weight: np.ndarray,
    signed: bool = False,
    floor: float = 1e-6,
) -> list:
    """A near-minimax ratio of Bernstein sums, by reweighted linear least squares.

    The denominator's coefficients are at least `floor` times their mean; the numerator's are not
    negative unless `signed`.
    """
    basis = np.ones((len(values), 1))
    for variable, count in zip(variables, counts, strict=True):
        terms = np.stack(bernstein(variable, count), axis=1)
        basis = (basis[:, :, None] * terms[:, None, :]).reshape(len(values), -1)
    size = basis.shape[1]
    to_numerator = np.hstack([np.eye(size), -np.eye(size)]) if signed else np.eye(size)
    to_denominator = np.eye(size) + floor / size
    above, below = basis @ to_numerator, basis @ to_denominator
    divisor, emphasis = np.ones_like(values), np.ones_like(values)
    least, best = np.inf, np.empty(0)
    for iteration in range(120):
        rows = np.hstack([above, -values[:, None] * below]) * (weight * emphasis**0.5 / divisor)[:, None]
        norm = np.concatenate([np.zeros(above.shape[1]), (below / divisor[:, None]).mean(axis=0)])
        scale = np.linalg.norm(rows, axis=0)
        matrix = np.linalg.qr(np.vstack([rows, norm]) / scale, mode="reduced")
        solution = nnls(matrix.R, matrix.Q[-1], maxiter=100 * len(scale))[0] / scale
        top, bottom = to_numerator @ solution[:-size], to_denominator @ solution[-size:]
        error = np.abs(basis @ top / (basis @ bottom) - values) * weight
        divisor = (divisor + basis @ bottom) / 2  # undamped, the iteration may oscillate
        if error.max() < least:
            least, best = error.max(), np.stack([top, bottom]) / bottom.max()
        if iteration >= 40:  # Lawson's weights, once the denominator has settled
            emphasis *= (error / error.max() + 0.01) ** 0.5
            emphasis = emphasis / emphasis.mean() + 1e-4
    return np.vectorize(lambda c: float(f"{c:.12g}"))(best).reshape(2, *counts).tolist()


def first_order() -> dict[str, list]:
    multiplier = np.concatenate([np.linspace(0.02, 8, 300), np.geomspace(8.1, 1e13, 500)])
    m1, edge, screw = _von_mises(multiplier)
    square = m1**2
    rest = 1 - square
    variance = 1 - m1 / multiplier - square
    smooth = multiplier < 1e3  # beyond, round-off hides what is left of these two
    x, w = square[smooth], rest[smooth]
    return {
        "second_moment": fit([x], (6,), (variance[smooth] / w**2 - 0.5) / x, x * w**2, signed=True),
        "edge_annihilation": fit([square], (15,), (edge / rest - 1) / square, rest * square, floor=0),
        "screw_annihilation": fit([x], (8,), screw[smooth] / w**2, w**2, signed=True, floor=0),
    }


def _von_mises(multiplier: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """M1 and the edge and screw annihilation rates of the first-order distribution, in closed form."""
    scaled = i0e(multiplier)
    edge = i1e(2 * multiplier) / (multiplier * scaled**2)
    return i1e(multiplier) / scaled, edge, np.exp(-2 * multiplier) / scaled**2


def second_order() -> dict[str, list]:
    ticks = np.sin(np.pi / 2 * (np.arange(44) + 0.5) / 44)
    m1, spread = (a.ravel() for a in np.meshgrid(ticks[:-1], ticks**2))
    p = MaxEnt.from_moments(np.stack([m1, m1**2 + (1 - m1**2) * spread], axis=1))
    m3, square, rest = p.moments(3)[:, 2], m1**2, 1 - m1**2
    reach = m1 * rest * spread * (1 - spread)
    place = (m3 - m1 * (square + rest * spread * (2 - spread))) / reach
    kept = p.shrinkage == 1
    series = {
        "third_moment": fit([square[kept], spread[kept]], (5, 7), place[kept], reach[kept], signed=True)
    }

    inside = (np.minimum(spread, 1 - spread) > PAIR_MARGIN) & (m1 < 1 - PAIR_MARGIN)
    trust = np.where(inside, 1.0, 0.01)[kept]
    variables = [square[kept], spread[kept]]
    for character in ("edge", "screw"):
        total, screw = (a[kept] + 1e-100 for a in pair_integrals(p, character))
        weight = trust / np.maximum(total, 1)
        series[f"{character}_pairs"] = fit(variables, (6, 6), total / rest[kept], weight * rest[kept])
        series[f"{character}_pair_ratio"] = fit(
            variables, (4, 4), total / screw - 1, weight * screw**2 / total
        )
    return series


def main() -> None:
    lines = [
        '"""Numerators and denominators of the series. Written by `python -m cdd_fem.maxent.fitting`."""',
        "",
    ]
    lines += ["# fmt: off", "COEFFICIENTS: dict[str, list] = {"]
    for name, pair in (first_order() | second_order()).items():
        lines += textwrap.wrap(
            f'"{name}": {pair},',
            110,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
    Path(__file__).with_name("coefficients.py").write_text("\n".join([*lines, "}", "# fmt: on", ""]))


if __name__ == "__main__":
    main()
