"""`python -m derivations.cli` is the qderive command."""

import sys

from derivations.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
