"""`cdd-fem plot`: draw a result."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpi4py import MPI

from cdd_fem.errors import together


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder that holds result.nc")
    parser.add_argument(
        "--field",
        action="append",
        default=[],
        dest="fields",
        metavar="NAME",
        help="a field to draw, or a component as in nye:1,2; may be repeated",
    )
    parser.add_argument("--animate", action="store_true", help="also write each field's outputs as a GIF")
    parser.add_argument(
        "--gnd-lines", action="store_true", help="in 2D, draw the field lines of the GND vector over each map"
    )
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="for the pictures (default: DIR/plots)")


def execute(arguments: Namespace) -> None:
    from cdd_fem.results import open_result

    with together(MPI.COMM_WORLD):
        if MPI.COMM_WORLD.rank == 0:
            result = open_result(arguments.directory)
            from cdd_fem.plots import plot_result

            files = plot_result(
                result,
                arguments.out,
                fields=arguments.fields,
                animate=arguments.animate,
                gnd_lines=arguments.gnd_lines,
            )
            print(*files, sep="\n")
