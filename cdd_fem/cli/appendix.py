"""`cdd-fem appendix`: the paper's appendix on annihilation."""

from argparse import ArgumentParser, Namespace

from cdd_fem.cli.psb import add_study_arguments


def add_arguments(parser: ArgumentParser) -> None:
    add_study_arguments(parser, "results/appendix")


def execute(arguments: Namespace) -> None:
    from cdd_fem.paper import run_appendix

    run_appendix(arguments.out, arguments.overrides, resume=arguments.resume, force=arguments.force)
