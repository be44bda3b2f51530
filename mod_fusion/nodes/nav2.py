"""The Nav2 adapter: drives a robot's Nav2 as the vehicle in its namespace decides."""

import sys

from mod_fusion.nodes.launching.equipment import require_package
from mod_fusion.nodes.ros.runtime import Runtime, run_process


def _run(runtime: Runtime) -> None:
    require_package("nav2_msgs", "nav2")
    # Imported only now, so that a missing Nav2 is one line and no traceback.
    from mod_fusion.nodes.nav2_adapter.node import run_adapter

    run_adapter(runtime)


def main() -> None:
    sys.exit(run_process("nav2", _run))


if __name__ == "__main__":
    main()
