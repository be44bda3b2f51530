"""Profiles for both versions of Fast DDS, and static peers. No node joins a network here."""

import os
import socket
from xml.etree import ElementTree

import pytest

from mod_fusion.errors import InputError
from mod_fusion.nodes.ros.fastdds import PROFILE_VARIABLES, prepare_dds, read_profile
from mod_fusion.resources import config_path

RMW = "rmw_fastrtps_cpp"
SHIPPED = {"fleet": 0.2, "large_fleet": 0.5, "discovery_server": 0.5, "loopback": 2.0}
OWN_TIMES = b"""<profiles xmlns="http://www.eprosima.com"><data_writer profile_name="mine">
<times><heartbeatPeriod><sec>7</sec></heartbeatPeriod></times></data_writer></profiles>"""


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for variable in (*PROFILE_VARIABLES.values(), "ROS_STATIC_PEERS"):
        monkeypatch.setenv(variable, "")


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize(("version", "tag"), [(2, "heartbeatPeriod"), (3, "heartbeat_period")])
def test_a_shipped_profile_has_no_tag_of_one_version_until_it_is_loaded(name, version, tag):
    text = config_path(f"fastdds_{name}.xml").read_bytes()
    assert b"<times" not in text
    (period,) = read_profile(text, version).find(".//times")
    assert period.tag == tag
    assert int(period.findtext("sec")) + 1e-9 * int(period.findtext("nanosec")) == SHIPPED[name]


def test_the_discovery_servers_profile_is_the_large_fleets_and_one_writer():
    large, served = (
        ElementTree.parse(config_path(f"fastdds_{name}.xml")).getroot()[0]
        for name in ("large_fleet", "discovery_server")
    )
    assert served[-1].get("profile_name") == "ros_discovery_info"
    del served[-1]
    contents = [
        [(element.tag, (element.text or "").strip()) for element in profiles.iter()]
        for profiles in (large, served)
    ]
    assert contents[0] == contents[1]


def test_a_users_own_heartbeat_is_respelt():
    root = read_profile(OWN_TIMES, 3)
    assert root.findtext("data_writer/times/heartbeat_period/sec") == "7"


@pytest.mark.parametrize("variable", PROFILE_VARIABLES.values())
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "No such file"),
        ("", "is not a Fast DDS profile"),
        ("<dds><profiles></dds>", "is not a Fast DDS profile: mismatched tag"),
        ("<dds><profiles><participnt/></profiles></dds>", r"Fast DDS \d refuses this profile"),
    ],
)
def test_a_profile_that_does_not_load_is_refused(monkeypatch, tmp_path, variable, text, cause):
    pytest.importorskip("rclpy")
    path = tmp_path / "mine.xml"
    if text is not None:
        path.write_text(text)
    monkeypatch.setenv(variable, str(path))
    with pytest.raises(InputError, match=rf"{variable}: .*mine\.xml: {cause}"):
        prepare_dds(RMW)


def test_another_middleware_is_left_alone_with_a_warning(monkeypatch):
    monkeypatch.setenv(PROFILE_VARIABLES[2], "missing.xml")
    monkeypatch.delenv("CYCLONEDDS_URI", raising=False)
    (warning,) = prepare_dds("rmw_cyclonedds_cpp")
    assert "ignores it; name cyclonedds_fleet.xml in CYCLONEDDS_URI" in warning
    monkeypatch.setenv("CYCLONEDDS_URI", "cyclonedds_fleet.xml")
    assert prepare_dds("rmw_cyclonedds_cpp") == []


def test_a_peer_whose_name_does_not_resolve_is_left_out(monkeypatch):
    def look_up(name):
        if name == "van-2":
            raise socket.gaierror
        return f"127.0.0.{name[-1]}"

    monkeypatch.setattr(socket, "gethostbyname", look_up)
    monkeypatch.setenv("ROS_STATIC_PEERS", "van-1;van-2;van-3;")
    (warning,) = prepare_dds(RMW)
    assert "'van-2'" in warning
    assert os.environ["ROS_STATIC_PEERS"] == "127.0.0.1;127.0.0.3"
