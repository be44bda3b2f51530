"""Build `mod_fusion.msg` and `mod_fusion.action` against the ROS 2 wheels, with no ROS installed.

setup.py calls this for a wheel. As a script it refreshes the messages in the checkout. It needs
only the standard library, because it also says what must be installed before a build.
"""

import argparse
import hashlib
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ROS_MARKER = (
    "sys_platform == 'linux' and platform_machine == 'x86_64' "
    "and implementation_name == 'cpython' and python_version < '3.15'"
)
# A sourced ROS workspace must not leak into a build against the wheels.
_FOREIGN_VARIABLES = ("COLCON_PREFIX_PATH", "ROS_DISTRO", "ROS_PACKAGE_PATH")
_INPUTS = ("msg/*.msg", "action/*.action", "CMakeLists.txt", "cmake/*.cmake", "requirements/*.txt")


def ros_wanted() -> bool:
    """Whether to depend on the ROS wheels, by the conditions that no marker can express."""
    if os.environ.get("MOD_FUSION_ROS") == "0" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return False
    if platform.system() != "Linux":
        return True  # the marker decides
    libc, version = platform.libc_ver()
    return libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 28)


def ros_available() -> bool:
    """Whether this Python gets the ROS wheels: `ros_wanted`, and `ROS_MARKER` holds."""
    here = (platform.system(), platform.machine(), sys.implementation.name)
    return ros_wanted() and here == ("Linux", "x86_64", "cpython") and sys.version_info < (3, 15)


def run_requirements() -> list[str]:
    """The pinned ROS wheels that the nodes need, each with its marker."""
    return [f"{pin}; {ROS_MARKER}" for pin in _pins("ros-run.txt")] if ros_wanted() else []


def build_requirements() -> list[str]:
    """What `build` needs installed. Empty where no messages are built."""
    return _pins("ros-run.txt") + _pins("ros-build.txt") if ros_available() else []


def build(package: Path) -> None:
    """Put `msg/`, `action/` and their type support into `package`, unless they are up to date."""
    stamp, digest = package / "msg" / ".digest", _digest()
    if stamp.is_file() and stamp.read_text() == digest:
        return
    print("Building the ROS messages", flush=True)
    with tempfile.TemporaryDirectory(prefix="mod_fusion-") as scratch:
        built = _compile(Path(scratch))
        for folder in ("msg", "action"):
            shutil.rmtree(package / folder, ignore_errors=True)
        for module in package.glob("mod_fusion_s__*.so"):
            module.unlink()  # a running node keeps its old copy; overwriting would crash it
        shutil.copytree(built, package, dirs_exist_ok=True)
    stamp.write_text(digest)


def _pins(name: str) -> list[str]:
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def _digest() -> str:
    digest = hashlib.sha256(sys.implementation.cache_tag.encode())
    for pattern in _INPUTS:
        for path in sorted(ROOT.glob(pattern)):
            digest.update(path.name.encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _compile(scratch: Path) -> Path:
    """Run CMake in `scratch`, and return the folder whose contents belong in the package."""
    prefix = _wheel_prefix()
    environment = {key: value for key, value in os.environ.items() if key not in _FOREIGN_VARIABLES}
    environment |= {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": str(prefix),
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
    }
    tree, built = scratch / "build", scratch / "package"
    options = [
        "-GNinja",
        "-DMOD_FUSION_WHEEL=ON",
        f"-DCMAKE_INSTALL_PREFIX={built}",
        f"-DPython3_EXECUTABLE={sys.executable}",
    ]
    for arguments in (
        ["-S", str(ROOT), "-B", str(tree), *options],
        ["--build", str(tree), "--target", "mod_fusion_s__rosidl_typesupport_c"],
        ["--install", str(tree), "--component", "wheel", "--strip"],
    ):
        done = subprocess.run(
            ["cmake", *arguments], env=environment, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(
                f"{done.stdout}{done.stderr}\nThe ROS messages did not build. They need a C++ "
                "compiler and Python's headers. Set MOD_FUSION_ROS=0 to install without ROS."
            )
    return built


def _wheel_prefix() -> Path:
    """The prefix that holds the ROS wheels. In pip's isolated build it is not `sys.prefix`."""
    spec = importlib.util.find_spec("rosidl_adapter")
    if spec and spec.origin:
        for prefix in Path(spec.origin).parents:
            if (prefix / "share" / "rosidl_cmake").is_dir():
                return prefix
    sys.exit("The message generators are missing: install both files in requirements/.")


def main() -> None:
    """Refresh the checkout's messages, or list the build requirements."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requirements", action="store_true", help="list what a build needs")
    if parser.parse_args().requirements:
        print("\n".join(build_requirements()))
    elif ros_available():
        build(ROOT / "mod_fusion")


if __name__ == "__main__":
    main()
