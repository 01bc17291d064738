"""The arguments with which a sub-command takes a case."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from cdd_fem.errors import together

if TYPE_CHECKING:
    from cdd_fem.case import Case


def add_case_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE", help="the case file (TOML)")
    add_overrides(parser, "the case")
    parser.add_argument("--model-file", type=Path, metavar="FILE", help="a Python file with your own model")


def add_overrides(parser: ArgumentParser, case: str) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY=VALUE",
        help=f"change a key of {case}, as in domain.cells=[400]; may be repeated",
    )


def read_case(arguments: Namespace, comm: MPI.Comm) -> Case:
    from cdd_fem.case import load_case

    with together(comm):
        return load_case(arguments.case, arguments.overrides, arguments.model_file)
