"""Keep a simulation's DDS traffic on loopback, and apart from other simulations."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mod_fusion.errors import InputError, RunError
from mod_fusion.resources import config_path

MAX_PROCESSES = 100
"""The most processes in a simulation. A DDS domain has ports for 120, and tools need some."""

# Above 100 a domain's ports meet Linux's ephemeral ports. People choose low numbers by hand.
_DOMAINS = range(100, 0, -1)
_LAST_VALID_DOMAIN = 232

# RTPS gives a domain 250 UDP ports. Participants use them from offset 10, and nothing uses 9.
_FIRST_PORT = 7400
_PORTS_PER_DOMAIN = 250
_LOCK_OFFSET = 9


@contextmanager
def simulation_environment(processes: int) -> Iterator[dict[str, str]]:
    """Yield the variables to lay over `os.environ` in every process of one simulation.

    They must be set before `rclpy.init`. Unless the user has set ROS_DOMAIN_ID, a free domain is
    reserved until the block ends or this process dies.
    """
    if processes > MAX_PROCESSES:
        raise InputError(
            f"vehicles: the run needs {processes} processes, and the ros engine runs at most "
            f"{MAX_PROCESSES}; use --engine direct"
        )
    profile = config_path("fastdds_loopback.xml")
    if not os.access(profile, os.R_OK):  # each node also makes sure that Fast DDS accepts it
        raise RunError(f"{profile}: cannot be read; reinstall mod_fusion")
    with _domain() as domain:
        yield {
            "ROS_DOMAIN_ID": str(domain),
            "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # leaves discovery to the profile
            "FASTRTPS_DEFAULT_PROFILES_FILE": str(profile),
            "FASTDDS_DEFAULT_PROFILES_FILE": str(profile),  # its name from Fast DDS 3
            # The user's settings for a real network would override the profile.
            "SKIP_DEFAULT_XML_FILE": "1",
            "FASTDDS_ENVIRONMENT_FILE": "",
            "RMW_FASTRTPS_USE_QOS_FROM_XML": "0",
            "ROS_DISCOVERY_SERVER": "",
            "ROS_LOCALHOST_ONLY": "",
            "ROS_STATIC_PEERS": "",
        }


@contextmanager
def _domain() -> Iterator[int]:
    if chosen := os.environ.get("ROS_DOMAIN_ID"):
        yield _parse_domain(chosen)
        return
    for domain in _DOMAINS:
        with ExitStack() as held:
            first = _FIRST_PORT + _PORTS_PER_DOMAIN * domain
            try:
                # A bound port is a lock that all users share and that the kernel frees on any exit.
                held.enter_context(_bound(first + _LOCK_OFFSET))
                # Other ROS programs take no lock, but their participants hold ports.
                for offset in range(_LOCK_OFFSET + 1, _PORTS_PER_DOMAIN):
                    with _bound(first + offset):
                        pass
            except OSError:
                continue
            yield domain
            return
    raise RunError("no ROS domain from 1 to 100 is free on 127.0.0.1; set ROS_DOMAIN_ID")


def _parse_domain(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 3) or int(text) > _LAST_VALID_DOMAIN:
        raise InputError(
            f"environment: ROS_DOMAIN_ID: {text!r} is not a number from 0 to {_LAST_VALID_DOMAIN}"
        )
    return int(text)


@contextmanager
def _bound(port: int) -> Iterator[None]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", port))
        yield
