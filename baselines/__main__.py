"""`python -m baselines` is the dynalloc command."""

import sys

from baselines.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
