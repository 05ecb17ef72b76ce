"""``python -m cvxggm`` is the ``cvxggm`` command."""

import sys

from cvxggm.cli import main

if __name__ == "__main__":
    sys.exit(main())
