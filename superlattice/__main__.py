"""``python -m superlattice``."""

import sys

from superlattice.command.main import main

if __name__ == "__main__":
    sys.exit(main())
