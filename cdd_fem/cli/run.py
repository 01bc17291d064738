"""`cdd-fem run`: solve a case file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpi4py import MPI

from cdd_fem.cli.options import add_case_arguments, read_case


def add_arguments(parser: ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder (default: results/<case name>)")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint, if any")
    start.add_argument("--force", action="store_true", help="replace the results in the folder")
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def execute(arguments: Namespace) -> None:
    comm = MPI.COMM_WORLD
    case = read_case(arguments, comm)

    # Only now, so that a mistake in the case is reported without waiting for DOLFINx to load.
    from cdd_fem.results.summary import describe
    from cdd_fem.simulation import run

    out = arguments.out or Path("results") / arguments.case.stem
    result = run(case, out, resume=arguments.resume, force=arguments.force, progress=not arguments.quiet)
    if comm.rank == 0 and not arguments.quiet:
        print(f"{describe(result.summary)}\nResults are in {out}")
