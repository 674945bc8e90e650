"""``python -m ballistic``."""

import sys

from ballistic.cli import main

if __name__ == "__main__":
    sys.exit(main())
