"""`python -m bipneu`, which is `hil`."""

import sys

from ._programs import hil

if __name__ == "__main__":
    hil([sys.executable, "-m", "bipneu"])
