"""What pip and colcon install, and where they install it."""

import importlib.util
import itertools
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from packaging.markers import Marker
from paths import ROOT

import mod_fusion
from mod_fusion.resources import config_path


@pytest.fixture(scope="module")
def messages():
    spec = importlib.util.spec_from_file_location("messages", ROOT / "tools" / "messages.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A wheel as a machine without ROS wheels builds it, from a checkout that has been used."""
    folder = tmp_path_factory.mktemp("wheel")
    litter = shutil.ignore_patterns(".*", "build", "install", "log", "runs", "*.egg-info")
    shutil.copytree(ROOT, folder / "source", ignore=litter)
    pip(
        *("wheel", "--no-build-isolation", "--wheel-dir", folder, folder / "source"),
        env=os.environ | {"MOD_FUSION_ROS": "0"},
    )
    return next(folder.glob("*.whl"))


def pip(*arguments, env=None):
    command = [sys.executable, "-m", "pip", *arguments, "--no-deps", "--no-index", "--quiet"]
    subprocess.run(command, env=env, check=True)


def python(code, cwd, env=None):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=cwd, env=env, text=True).strip()


def files_in(folder):
    paths = (path for path in (ROOT / folder).rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(ROOT).as_posix() for path in paths if path.is_file()}


def test_a_wheel_holds_every_source_and_data_file_and_nothing_generated(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    names = {re.sub(r".*\.data/data/share/mod_fusion/", "", name) for name in names}
    sources = files_in("mod_fusion") - files_in("mod_fusion/msg") - files_in("mod_fusion/action")
    sources = {name for name in sources if not name.endswith(".so")}
    assert names == sources | files_in("config") | files_in("launch")
    assert wheel.name.endswith("py3-none-any.whl")


def test_an_installed_package_finds_its_own_config(wheel, tmp_path):
    pip("install", "--ignore-installed", "--no-compile", "--prefix", tmp_path, wheel)
    (package,) = tmp_path.glob("lib*/*/*-packages/mod_fusion")
    code = "from mod_fusion.resources import config_path; print(config_path('sim.yaml'))"
    found = Path(python(code, cwd=package.parent))
    assert found == tmp_path.resolve() / "share/mod_fusion/config/sim.yaml"
    assert found.read_text() == config_path("sim.yaml").read_text()


@pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="needs rclpy")
def test_every_message_serializes_from_outside_the_checkout(tmp_path):
    names = sorted(path.stem for path in (ROOT / "msg").glob("*.msg"))
    code = f"""
import mod_fusion, mod_fusion.msg
from rclpy.serialization import deserialize_message, serialize_message
for name in {names}:
    kind = getattr(mod_fusion.msg, name)
    assert deserialize_message(serialize_message(kind()), kind) == kind()
print(mod_fusion.__doc__)
"""
    assert python(code, cwd=tmp_path) == mod_fusion.__doc__.strip()


def test_ros_wheels_are_pinned_exactly(messages):
    lines = [
        line
        for path in (messages.ROOT / "requirements").glob("*.txt")
        for line in path.read_text().splitlines()
        if line.startswith("ros-")
    ]
    assert lines
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\d.]+", line)] == []


@pytest.mark.parametrize(
    ("system", "machine", "minor"),
    list(itertools.product(["Linux", "Darwin"], ["x86_64", "aarch64"], [10, 14, 15])),
)
def test_messages_are_built_exactly_where_ros_is_installed(
    messages, monkeypatch, system, machine, minor
):
    environment = {
        "sys_platform": system.lower(),
        "platform_machine": machine,
        "python_version": f"3.{minor}",
    }
    installed = Marker(messages.ROS_MARKER).evaluate(environment)
    with monkeypatch.context() as patch:
        patch.delenv("MOD_FUSION_ROS", raising=False)
        patch.setattr(messages.platform, "system", lambda: system)
        patch.setattr(messages.platform, "machine", lambda: machine)
        patch.setattr(messages.platform, "libc_ver", lambda: ("glibc", "2.28"))
        patch.setattr(sysconfig, "get_config_var", lambda name: None)
        patch.setattr(sys, "version_info", (3, minor, 0))
        built = bool(messages.build_requirements())
    assert built == installed == (system == "Linux" and machine == "x86_64" and minor < 15)


def test_messages_are_rebuilt_when_they_change_and_only_then(messages, monkeypatch, tmp_path):
    builds = []

    def compile_nothing(scratch):
        builds.append(scratch)
        (scratch / "msg").mkdir()
        return scratch

    monkeypatch.setattr(messages, "ROOT", tmp_path)
    monkeypatch.setattr(messages, "_compile", compile_nothing)
    message = tmp_path / "msg" / "Count.msg"
    message.parent.mkdir()
    counts = []
    for text in ("int32 count", "int32 count", "int64 count", None):
        message.write_text(text) if text else message.unlink()
        messages.build(tmp_path / "package")
        counts.append(len(builds))
    assert counts == [1, 1, 2, 3]


def test_versions_agree():
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert f'\nversion = "{version}"\n' in (ROOT / "pyproject.toml").read_text()
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == version
