"""`python -m stocknb`, for when the scripts folder is not on the PATH."""

import sys

from stocknb.cli import main

if __name__ == "__main__":
    sys.exit(main())
