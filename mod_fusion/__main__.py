"""`python -m mod_fusion` is the `mod-fusion` command."""

import sys

from mod_fusion.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
