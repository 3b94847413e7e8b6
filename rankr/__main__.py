"""``python -m rankr``."""

import sys

from rankr.cli import main

if __name__ == "__main__":
    sys.exit(main())
