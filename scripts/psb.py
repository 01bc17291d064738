"""The persistent-slip-band benchmark: `mpirun -n 2 python scripts/psb.py`, the same as `cdd-fem psb`."""

import sys

from cdd_fem.cli import main

sys.exit(main(["psb", *sys.argv[1:]]))
