import sys

from cdd_fem.cli import main

sys.exit(main())
