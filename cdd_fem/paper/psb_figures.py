"""The benchmark's figures. Each draws whichever runs it is given, at their first and last snapshot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from cdd_fem.case import Case
from cdd_fem.paper import style
from cdd_fem.paper.cases import homogeneous_means, snapshots, speed
from cdd_fem.paper.runs import Run
from cdd_fem.paper.style import DENSITY_LABEL, DENSITY_UNIT, DPI, MICRON, NANOSECOND
from cdd_fem.plots.quantity import edges

PROFILES = {  # the axis label and its unit
    "rho_total": (rf"total density $\rho_t$ ({DENSITY_LABEL})", DENSITY_UNIT),
    "rho_ssd": (f"SSD density ({DENSITY_LABEL})", DENSITY_UNIT),
    "gnd_edge": (f"edge GND density ({DENSITY_LABEL})", DENSITY_UNIT),
    "slip": (r"slip $\gamma$ (%)", 0.01),
}
ANGLES = ["0 screw", "π/2 edge", "π screw", "3π/2 edge", "2π screw"]


def set_up(path: Path, exact: Run) -> None:
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    velocity, density = figure.subplots(1, 2, sharex=True, gridspec_kw={"wspace": 0.06})
    x, v = exact.x / MICRON, speed(exact.case, exact.x)
    velocity.fill_between(x, v, color="0.92")
    velocity.plot(x, v, color="black", label="v(x)")
    velocity.axhline(v.mean(), color="0.4", linestyle="--", linewidth=1, label=f"mean, {v.mean():.3g} m/s")
    velocity.set(title="Prescribed velocity", ylabel="v (m/s)", xlim=edges(exact.data, "x"))
    velocity.set_ylim(min(0, 1.3 * v.min()), max(0, 1.3 * v.max()))
    for name, look in {"total": "k-", "screw": "C7-", "edge": "k:"}.items():
        density.plot(x, exact.profile(f"rho_{name}", 0) / DENSITY_UNIT, look, label=name, linewidth=2)
    top = 1.3 * exact.profile("rho_total", 0).max() / DENSITY_UNIT
    density.set(title="Initial density", ylabel=rf"$\rho$ ({DENSITY_LABEL})", ylim=(0, top))
    for axes in figure.axes:
        axes.set_xlabel("x (µm)")
        axes.legend(loc="upper center", ncols=3, frameon=False)
    figure.savefig(path, dpi=DPI)


def orientations(path: Path, runs: Sequence[Run]) -> None:
    """rho(x, phi), a row for each run, on the scale of the first."""
    shown = snapshots(runs[0].case)
    figure = Figure(figsize=(1.4 + 4.4 * len(shown), 1.2 + 1.75 * len(runs)), layout="constrained")
    panels = figure.subplots(len(runs), len(shown), sharex=True, sharey=True, squeeze=False)
    colours = colormaps["magma_r"].with_extremes(under="#9ecae1")
    for column, (index, time) in zip(panels.T, shown.items(), strict=True):
        top = np.quantile(runs[0].profile("rho_phi", index), 0.999) / DENSITY_UNIT
        for axes, run in zip(column, runs, strict=True):
            values = run.profile("rho_phi", index).T / DENSITY_UNIT
            image = axes.imshow(
                np.where(values < -0.005 * top, values, np.maximum(values, 0)),  # ripples count as zero
                colours,
                PowerNorm(0.5, 0, top),
                origin="lower",
                extent=(*edges(run.data, "x"), 0, 4),
                aspect="auto",
                interpolation="nearest",
            )
            axes.set_yticks(range(5), ANGLES, fontsize="small")
        column[0].set_title(f"t = {style.time_label(time)}")
        column[-1].set_xlabel("x (µm)")
        label = rf"$\rho(x, \varphi)$ ({DENSITY_LABEL} rad$^{{-1}}$)"
        figure.colorbar(image, ax=column, location="bottom", label=label, extend="both", aspect=30, pad=0.02)
    for axes, run in zip(panels[:, 0], runs, strict=True):
        axes.set_ylabel(f"{style.label(run.case)}\nφ")
    figure.savefig(path, dpi=DPI)


def profiles(path: Path, runs: Sequence[Run], names: Sequence[str] = tuple(PROFILES)) -> None:
    shown = snapshots(runs[0].case)
    figure = Figure(figsize=(1 + 4.6 * len(shown), 0.8 + 2.6 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), len(shown), sharex=True, squeeze=False)
    for row, name in zip(panels, names, strict=True):
        label, unit = PROFILES[name]
        for axes, index in zip(row, shown, strict=True):
            for run in runs:
                axes.plot(run.x / MICRON, run.profile(name, index) / unit, **style.line(run.case))
            axes.axhline(0, color="0.6", linewidth=0.5, zorder=0)
        row[0].set_ylabel(label)
    for column, time in zip(panels.T, shown.values(), strict=True):
        column[0].set_title(f"t = {style.time_label(time)}")
        column[-1].set(xlabel="x (µm)", xlim=edges(runs[0].data, "x"))
    figure.align_ylabels()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3 * len(shown))
    figure.savefig(path, dpi=DPI)


def means(path: Path, case: Case, runs: Sequence[Run]) -> None:
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    times = np.linspace(0, case.output.times[-1], 100)
    homogeneous = homogeneous_means(case, times)
    quantities = {
        "rho_total": (r"mean density $\langle\rho_t\rangle / \rho_0$", case.initial.density),
        "slip": (r"mean slip $\langle\gamma\rangle$ (%)", 0.01),
    }
    for axes, (name, (label, unit)) in zip(
        figure.subplots(1, 2, gridspec_kw={"wspace": 0.05}), quantities.items(), strict=True
    ):
        for run in runs:
            axes.plot(run.history["time"] / NANOSECOND, run.history[name] / unit, **style.line(run.case))
        reference = {"color": "0.3", "linewidth": 1.2, "linestyle": (0, (6, 5)), "label": "homogeneous"}
        axes.plot(times / NANOSECOND, homogeneous[name] / unit, **reference)
        axes.set(xlabel="t (ns)", ylabel=label, xlim=(0, times[-1] / NANOSECOND))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", handlelength=3)
    figure.savefig(path, dpi=DPI)
