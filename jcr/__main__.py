"""`python -m jcr` is the `jcr` command."""

import sys

from jcr.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
