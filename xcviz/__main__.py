"""`python -m xcviz`."""

import sys

from xcviz.cli import main

if __name__ == "__main__":
    sys.exit(main())
