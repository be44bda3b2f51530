"""A whole vehicle: a node for each of its roles in one process."""

import sys

from mod_fusion.nodes.ros.onboard import run_onboard


def main() -> None:
    sys.exit(run_onboard("vehicle"))


if __name__ == "__main__":
    main()
