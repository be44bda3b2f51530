"""The dispatch node alone: calls and the driver's reports in, bids and assignments out."""

import sys

from mod_fusion.nodes.ros.onboard import run_onboard


def main() -> None:
    sys.exit(run_onboard("dispatch", ["dispatch"]))


if __name__ == "__main__":
    main()
