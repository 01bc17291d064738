"""The paper's appendix on annihilation: the rates, their discrete check, and their effect on CDD(1)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

from cdd_fem import maxent
from cdd_fem.case.sections import Annihilation
from cdd_fem.errors import together
from cdd_fem.paper import line_figures, maxent_figures
from cdd_fem.paper.cases import check_overrides, psb_case
from cdd_fem.paper.claims import CLOSE, CRITERIA, FAIR, Claims, Finding, claims_table, listed, tally
from cdd_fem.paper.psb_figures import profiles
from cdd_fem.paper.report import Picture, Section, draw_pictures, write_report
from cdd_fem.paper.runs import Folder, Run, raise_failures, say
from cdd_fem.paper.table import percent

DEFAULT_FOLDER = "results/appendix"
WITHOUT, WITH = "cdd1", "cdd1_annihilation"


@dataclass(frozen=True)
class Evidence:
    runs: Mapping[str, Run]
    numbers: Mapping[str, float]  # from the figures


def run_appendix(
    out: str | os.PathLike[str] | None = None,
    overrides: Sequence[str] = (),
    *,
    resume: bool = False,
    force: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Path:
    """The overrides change the two runs of CDD(1), and not the ensemble."""
    with together(comm):
        check_overrides(overrides, ["cdd1"])
        case = psb_case("cdd1", overrides)
    cases = {
        WITHOUT: replace(case, annihilation=None),
        WITH: replace(case, annihilation=case.annihilation or Annihilation()),
    }
    folder = Folder.claim(out, DEFAULT_FOLDER, cases, comm, resume=resume, force=force)
    runs = {name: folder.solve(name, case, comm) for name, case in cases.items()}
    raise_failures(runs)

    pictures = [
        Picture(
            "annihilation_rates",
            "The annihilation rate over the GND fraction, for maximum-entropy distributions.",
            maxent_figures.annihilation_rates,
        ),
        Picture(
            "annihilation_ensemble",
            "Ensembles of 200 runs of expanding loops that merge, against the continuum rate. Thin lines are "
            "single runs. The window is the range of angles about screw in which touching loops merge.",
            line_figures.annihilation_ensemble,
        ),
        Picture(
            "annihilation_cdd1",
            "CDD(1) on the benchmark's case, with and without annihilation.",
            partial(profiles, runs=list(runs.values()), names=("rho_total", "gnd_edge")),
        ),
    ]
    claims = claims_table(CLAIMS, Evidence(runs, draw_pictures(folder.path, pictures, comm)))
    sections: dict[str, Section] = {
        "The paper's claims": [tally(claims), CRITERIA, claims],
        "Figures": pictures,
    }
    report = write_report(folder.path, "Annihilation by cross slip", sections, overrides, comm)
    say(comm, "".join(f"\n{row['claim']}\n  {row['verdict']}: {row['evidence']}" for row in claims.rows))
    say(comm, f"\nThe report is {report}")
    return report


CLAIMS = claim = Claims[Evidence]()
FRACTIONS = np.linspace(0, 1, 201)


@claim("The rate falls monotonically with the GND fraction, to zero.")
def _(_: Evidence) -> Finding:
    rates = np.array([maxent.edge_annihilation(FRACTIONS), maxent.screw_annihilation(FRACTIONS)])
    rise, end = max(np.diff(rates).max(), 0), np.abs(rates[:, -1]).max()
    return max(rise, end) < 1e-3, f"largest rise {rise:.0e}, and {end:.0e} of the isotropic rate at the end"


@claim("Kinetic theory overestimates the effect of edge GNDs, and underestimates that of screw GNDs.")
def _(e: Evidence) -> Finding:
    rates = {name: e.numbers[f"{name}_at_half"] for name in ("edge", "kinetic", "screw")}
    holds = rates["edge"] > rates["kinetic"] > rates["screw"]
    return holds, f"rates at a GND fraction of one half: {listed(rates)} of the isotropic one"


@claim("1 - 0.2 x³ - 0.8 x¹⁶ is a good fit to the rate for edge GNDs.")
def _(e: Evidence) -> Finding:
    return e.numbers["polynomial_error"] < FAIR, f"largest absolute error {e.numbers['polynomial_error']:.2g}"


def _ensemble(evidence: Evidence, name: str) -> Finding:
    ratio, error, gap = (evidence.numbers[f"{name}_{key}"] for key in ("ratio", "error", "gap"))
    return abs(ratio - 1) < max(CLOSE, 2 * error) and abs(gap) < CLOSE, (
        f"while mergers are rare, the loops lose {ratio:.2f} ± {error:.2f} times the continuum's length; "
        f"at ten times the initial radius their density differs by {percent(gap)}"
    )


claim("The continuum rate agrees excellently with loops that merge within ±Δφ of screw.")(
    partial(_ensemble, name="whole_window")
)
claim("The same, if Δφ is read as the window's full width.")(partial(_ensemble, name="half_window"))


@claim("Over half a cycle, annihilation has no very significant influence on the density in CDD(1).")
def _(e: Evidence) -> Finding:
    changes = {
        name: e.runs[WITH].mean(name, -1) / e.runs[WITHOUT].mean(name, -1) - 1
        for name in ("rho_total", "q_total", "slip")
    }
    profile = e.runs[WITH].error(e.runs[WITHOUT], "rho_total", -1) or 0.0
    return profile < FAIR, f"the late profile changes by {percent(profile)}; the means by {listed(changes)}"
