"""What a node makes sure of before it joins Fast DDS 2 (Jazzy) or 3 (Kilted).

Left alone, Fast DDS answers a profile that it cannot read with multicast on every interface. ROS
adds multicast to any static peers, and stops the start if the name of one does not resolve.
"""

import ctypes
import os
import socket
import sys
from functools import reduce
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mod_fusion.errors import InputError

PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
"""The environment variable that names the XML profile, by Fast DDS's major version."""

_PEERS, _RANGE = "ROS_STATIC_PEERS", "ROS_AUTOMATIC_DISCOVERY_RANGE"
_CYCLONE = "CYCLONEDDS_URI"
_HEARTBEAT_TAGS = {2: "heartbeatPeriod", 3: "heartbeat_period"}
_HEARTBEAT_PROPERTY = "mod_fusion.heartbeat_seconds"

# ROS has no call that says whether a profile loaded, so these are Fast DDS's own, by their C++
# names: DomainParticipantFactory::get_instance and ::load_XML_profiles_string, and Log::Flush.
_GET_FACTORY = "_ZN8eprosima7fastdds3dds24DomainParticipantFactory12get_instanceEv"
_LOAD = "_ZN8eprosima7fastdds3dds24DomainParticipantFactory24load_XML_profiles_stringEPKcm"
_FLUSH_LOG = "_ZN8eprosima7fastdds3dds3Log5FlushEv"
_ONLY_IN_VERSION_2 = "_ZN8eprosima8fastrtps4rtps10RTPSDomain7stopAllEv"


def prepare_dds(rmw: str) -> list[str]:
    """Get the middleware called `rmw` ready, before `rclpy.init`. Returns warnings to show.

    Raises InputError if the environment names a profile that does not load.
    """
    ignored = _ignored_configuration(rmw)
    if not rmw.startswith("rmw_fastrtps"):
        return ignored
    listed = filter(None, os.environ.get(_PEERS, "").split(";"))
    peers = {peer: _address(peer) for peer in listed}
    # Two vehicles meet if either lists the other, so the rest of the list is still of use.
    addresses = [address for address in peers.values() if address]
    if peers:
        os.environ[_PEERS] = ";".join(addresses)
    if any(os.environ.get(variable) for variable in PROFILE_VARIABLES.values()):
        library = ctypes.CDLL(f"lib{rmw}.{'dylib' if sys.platform == 'darwin' else 'so'}")
        _load_profile(library, addresses)
    unknown = [peer for peer, address in peers.items() if not address]
    return ignored + [
        f"{_PEERS}: {peer!r} has no IPv4 address, and is left out" for peer in unknown
    ]


def _ignored_configuration(rmw: str) -> list[str]:
    """A warning if only another middleware's configuration is given, which this one passes over."""
    profiles = [name for name in PROFILE_VARIABLES.values() if os.environ.get(name)]
    has_cyclone_file = bool(os.environ.get(_CYCLONE))
    if rmw.startswith("rmw_fastrtps"):
        if has_cyclone_file and not profiles:
            return [f"{_CYCLONE}: {rmw} ignores it; set RMW_IMPLEMENTATION=rmw_cyclonedds_cpp"]
    elif profiles and not has_cyclone_file:
        remedy = f"; name cyclonedds_fleet.xml in {_CYCLONE}" if "cyclonedds" in rmw else ""
        return [f"{profiles[0]}: {rmw} ignores it{remedy}"]
    return []


def read_profile(text: bytes, version: int) -> Element:
    """An XML profile, as one major version of Fast DDS spells it.

    Each version refuses a file with the other's tag for the heartbeat period. So the shipped
    profiles, which any ROS program must be able to load, give the period as a property.
    """
    profile = ElementTree.fromstring(text)
    for element in profile.iter():
        element.tag = element.tag.rpartition("}")[2]  # Fast DDS knows no XML namespaces
        if element.tag in _HEARTBEAT_TAGS.values():
            element.tag = _HEARTBEAT_TAGS[version]
    for writer in profile.iter("data_writer"):
        seconds = writer.findtext(f".//property[name='{_HEARTBEAT_PROPERTY}']/value")
        if seconds and writer.find("times") is None:
            period = _add(writer, "times", _HEARTBEAT_TAGS[version])
            parts = divmod(round(float(seconds) * 1e9), 10**9)
            _add(period, "sec").text, _add(period, "nanosec").text = map(str, parts)
    return profile


def _load_profile(library: ctypes.CDLL, peers: list[str]) -> None:
    version = 2 if hasattr(library, _ONLY_IN_VERSION_2) else 3
    names = (PROFILE_VARIABLES[version], *PROFILE_VARIABLES.values())
    variable = next(name for name in names if os.environ.get(name))
    place = f"environment: {variable}: {os.environ[variable]}"
    try:
        profile = read_profile(Path(os.environ[variable]).read_bytes(), version)
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None
    except (ElementTree.ParseError, LookupError, ValueError, OverflowError) as error:
        raise InputError(f"{place}: is not a Fast DDS profile: {error}") from None
    _keep_multicast_off(profile, peers)
    text = ElementTree.tostring(profile, encoding="utf-8")
    get_factory, load = library[_GET_FACTORY], library[_LOAD]
    get_factory.restype = ctypes.c_void_p
    load.argtypes = [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_size_t]
    if load(get_factory(), text, len(text)):
        library[_FLUSH_LOG]()
        raise InputError(f"{place}: Fast DDS {version} refuses this profile")
    for name in names:  # or Fast DDS would load it a second time
        os.environ.pop(name, None)


def _keep_multicast_off(profile: Element, peers: list[str]) -> None:
    """If the profile turns multicast discovery off, give it the static peers in ROS's place."""
    builtin = ".//participant[@is_default_profile='true']/rtps/builtin"
    initial = profile.find(f"{builtin}[metatrafficUnicastLocatorList]/initialPeersList")
    if initial is None or profile.find(f"{builtin}/metatrafficMulticastLocatorList") is not None:
        return
    if os.environ.get(_RANGE, "") in ("", "SUBNET", "SYSTEM_DEFAULT"):
        for address in peers:
            _add(initial, "locator", "udpv4", "address").text = address
        os.environ.update({_RANGE: "SYSTEM_DEFAULT", _PEERS: ""})


def _add(parent: Element, *path: str) -> Element:
    """New elements, each inside the one before. Returns the innermost."""
    return reduce(ElementTree.SubElement, path, parent)


def _address(peer: str) -> str | None:
    try:
        return socket.gethostbyname(peer)
    except (OSError, UnicodeError):
        return None
