"""`cdd-fem psb`: the persistent-slip-band benchmark."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from cdd_fem.cli.options import add_overrides


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--models",
        type=lambda text: text.replace(",", " ").split(),
        metavar="NAMES",
        help="as in hdcdd,cdd2 (default: all); the exact solution is always computed",
    )
    parser.add_argument(
        "--closures",
        action="store_true",
        help="instead, measure error against cost for every order and closure, into results/closures",
    )
    add_study_arguments(parser, "results/psb")


def add_study_arguments(parser: ArgumentParser, folder: str) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help=f"the folder (default: {folder}, which may be overwritten)"
    )
    add_overrides(parser, "the benchmark's case")
    start = parser.add_mutually_exclusive_group()
    start.add_argument("--resume", action="store_true", help="go on from the folder's checkpoints, if any")
    start.add_argument("--force", action="store_true", help="replace the results in the folder")


def execute(arguments: Namespace) -> None:
    from cdd_fem.paper import run_benchmark, run_closures

    study = run_closures if arguments.closures else run_benchmark
    study(
        arguments.out, arguments.models, arguments.overrides, resume=arguments.resume, force=arguments.force
    )
