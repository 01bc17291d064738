"""The paper's appendix on annihilation: `python scripts/appendix.py`, the same as `cdd-fem appendix`."""

import sys

from cdd_fem.cli import main

sys.exit(main(["appendix", *sys.argv[1:]]))
