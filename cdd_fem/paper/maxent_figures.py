"""The paper's figures on maximum entropy. Each function draws one file and returns its key numbers."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cdd_fem import maxent
from cdd_fem.maxent import MaxEnt

DPI = 130
FIRST_ORDER = "tab:red"
# The paper describes its four examples in words, so these moments about the screw axis are ours.
EXAMPLES = {
    "isotropic": ("Isotropic", (0.0, 0.5)),
    "screw_gnd": ("Screw GNDs", (0.7, float(maxent.second_moment(0.7)))),
    "screw_dipoles": ("Screw dipoles", (0.0, 0.8)),
    "screw_gnd_edge_dipoles": ("Screw GNDs, edge dipoles", (0.3, 0.25)),
}


def orientation_distributions(path: Path) -> dict[str, float]:
    """Four distributions of second order. Returns the L1 distance of each from its first-order one."""
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    panels = figure.subplots(1, len(EXAMPLES), sharey=True)
    phi = np.linspace(0, 2 * np.pi, 361)
    numbers: dict[str, float] = {}
    for axes, (name, (title, moments)) in zip(panels, EXAMPLES.items(), strict=True):
        second, first = MaxEnt.from_moments(moments)(phi), MaxEnt.from_moments(moments[:1])(phi)
        axes.fill_between(phi, 2 * np.pi * second, color="0.85")
        axes.plot(phi, 2 * np.pi * second, color="black", label="CDD(2)")
        axes.plot(phi, 2 * np.pi * first, "--", color=FIRST_ORDER, label="CDD(1)")
        axes.set_title(f"{title}\n$M^{{(1)}}$ = {moments[0]:.2g}, $M^{{(2)}}$ = {moments[1]:.2g}")
        axes.set_xticks(np.pi / 2 * np.arange(5), ["0\nscrew", "π/2\nedge", "π\nscrew", "3π/2\nedge", "2π"])
        axes.set(xlim=(0, 2 * np.pi), xlabel="φ")
        numbers[f"{name}_distance"] = float(np.trapezoid(np.abs(second - first), phi))
    panels[0].set(ylabel="2π p(φ)", ylim=(0, None))
    panels[0].legend()
    figure.savefig(path, dpi=DPI)
    return numbers


def moments_over_multipliers(path: Path) -> dict[str, float]:
    """M1 to M3 of the second-order distribution. Returns the range of each."""
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    ticks = np.linspace(-10, 10, 101)
    moments = MaxEnt.from_multipliers(np.stack(np.meshgrid(ticks, ticks), axis=-1)).moments(3)
    numbers: dict[str, float] = {}
    for order, axes in enumerate(figure.subplots(1, 3, sharey=True), 1):
        values, odd = moments[..., order - 1], order % 2
        levels = np.linspace(-odd, 1, 21)
        figure.colorbar(axes.contourf(ticks, ticks, values, levels, cmap="PuOr" if odd else "viridis"))
        axes.axhline(0, color=FIRST_ORDER, label="CDD(1)")
        axes.set(title=f"$M^{{({order})}}$", xlabel=r"$\lambda_1$")
        numbers |= {f"m{order}_min": float(values.min()), f"m{order}_max": float(values.max())}
    figure.axes[0].set_ylabel(r"$\lambda_2$")
    figure.axes[0].legend()
    figure.savefig(path, dpi=DPI)
    return numbers


def third_moment_closure(path: Path) -> dict[str, float]:
    """M3, the paper's fit and its error. Returns the largest errors of the fits to M3 and M2."""
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    m1, spread = np.meshgrid(np.linspace(-1, 1, 201), np.linspace(0, 1, 101))
    m2 = m1**2 + (1 - m1**2) * spread
    exact, fit = maxent.third_moment(m1, m2), maxent.third_moment_fit(m1, m2)
    error = fit - exact
    maps = {"$M^{(3)}$ by maximum entropy": exact, r"$M^{(1)} \sqrt{M^{(2)}}$": fit, "Fit − exact": error}
    for axes, (title, values) in zip(figure.subplots(1, 3, sharey=True), maps.items(), strict=True):
        limit = 0.15 if values is error else 1
        figure.colorbar(axes.contourf(m1, m2, values, np.linspace(-limit, limit, 21), cmap="PuOr"))
        _realisable_set(axes, m1[0])
        axes.set(title=title, xlabel="$M^{(1)}$")
    figure.axes[0].set_ylabel("$M^{(2)}$")
    figure.axes[2].legend(loc="upper center")
    figure.savefig(path, dpi=DPI)

    worst, second = np.abs(error).argmax(), maxent.second_moment(m1[0])
    return {
        "third_moment_fit_error": float(abs(error.flat[worst])),
        "worst_m1": float(abs(m1.flat[worst])),
        "worst_m2": float(m2.flat[worst]),
        "second_moment_fit_error": float(np.abs(maxent.second_moment_fit(m1[0]) - second).max()),
    }


def annihilation_rates(path: Path) -> dict[str, float]:
    """The rates over the GND fraction. Returns the polynomial's largest error, and the rates at one half."""
    figure = Figure(figsize=(5.5, 4.2), layout="constrained")
    axes = figure.subplots()
    m1 = np.linspace(0, 1, 2001)
    rates = {
        "edge": (maxent.edge_annihilation(m1), "k-", "Edge GNDs"),
        "polynomial": (maxent.annihilation_fit(m1), "r-", "$1 - 0.2x^3 - 0.8x^{16}$"),
        "screw": (maxent.screw_annihilation(m1), "k-.", "Screw GNDs"),
        "kinetic": (1 - m1**2, "k--", "Kinetic theory, $1 - x^2$"),
    }
    for rate, style, label in rates.values():
        axes.plot(m1, rate, style, label=label)
    axes.set(xlim=(0, 1), ylim=(0, 1.05), xlabel="GND fraction $x = M^{(1)}$", ylabel="Rate / isotropic rate")
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=DPI)
    numbers = {f"{name}_at_half": float(rate[len(m1) // 2]) for name, (rate, _, _) in rates.items()}
    return numbers | {"polynomial_error": float(np.abs(rates["polynomial"][0] - rates["edge"][0]).max())}


def _realisable_set(axes: Axes, m1: np.ndarray) -> None:
    axes.plot(m1, m1**2, color="black", linewidth=0.8)
    axes.plot(m1, maxent.second_moment(m1), color=FIRST_ORDER, label="CDD(1)")
