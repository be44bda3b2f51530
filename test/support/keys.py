"""Keys for DDS Security, made by the steps of docs/security.md."""

import functools
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes

from benchmarks import hosts
from mod_fusion.resources import config_path


def _security(*arguments):
    subprocess.run(["ros2", "security", *arguments], check=True)


def make_keys(store, numbers):
    """A keystore with the enclaves of these vehicles, and of callers with the same numbers."""
    _security("create_keystore", store)
    for number in numbers:
        policy = store.parent / f"policy_{number}.xml"
        text = config_path("sros2_policy.xml").read_text()
        for owner in ("vehicle", "caller"):
            text = text.replace(f"{owner}_0", f"{owner}_{number}")
        policy.write_text(text)
        _security("generate_artifacts", "-k", store, "-p", policy)


def key(store, enclave):
    """The variables of a computer that has been given one enclave's files and nothing else."""
    own = store.parent / f"{store.name}{enclave.replace('/', '-')}"
    files = f"enclaves{enclave}"
    shutil.copytree(store / files, own / files, dirs_exist_ok=True)
    return {
        "ROS_SECURITY_ENABLE": "true",
        "ROS_SECURITY_STRATEGY": "Enforce",
        "ROS_SECURITY_KEYSTORE": str(own),
        "ROS_SECURITY_ENCLAVE_OVERRIDE": enclave,
    }


@functools.cache
def why_no_keys(rmw):
    """Why no keyed fleet can run here on this middleware, if none can.

    The trial has sros2's own policy, so that a fault in ours fails a test and does not skip it.
    """
    if not (shutil.which("ros2") and importlib.util.find_spec("sros2")):
        return "needs ros2 security (sros2)"
    if rmw != "rmw_fastrtps_cpp" and rmw not in get_packages_with_prefixes():
        return f"needs {rmw}"
    if reason := hosts.why_not():
        return reason
    with tempfile.TemporaryDirectory() as folder, hosts.Network() as network:
        network.build(["trial"], loss=0)
        store = Path(folder) / "keys"
        _security("create_keystore", store)
        _security("create_enclave", store, "/trial")
        start = "import rclpy; rclpy.init(); rclpy.create_node('trial')"
        trial = subprocess.run(
            [*network.on("trial"), sys.executable, "-c", start],
            env=os.environ | key(store, "/trial") | {"RMW_IMPLEMENTATION": rmw, "ROS_HOME": folder},
            capture_output=True,
            text=True,
            check=False,
        )
    if trial.returncode:
        return f"needs DDS Security in {rmw}: {' '.join(trial.stderr.split())[-200:]}"
    return None
