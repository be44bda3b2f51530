"""A whole vehicle: its gossip, fusion and planner nodes in one process."""

import sys

from mod_fusion.nodes.onboard import run_onboard
from mod_fusion.sim.scenario import VEHICLE_ROLES


def main() -> None:
    sys.exit(run_onboard("vehicle", VEHICLE_ROLES))


if __name__ == "__main__":
    main()
