"""Reads the shipped SROS 2 policy, with names resolved as ROS resolves them."""

from fnmatch import fnmatchcase
from xml.etree import ElementTree

from mod_fusion.resources import config_path

_ACTION_SERVICES = ("send_goal", "cancel_goal", "get_result")
_ACTION_TOPICS = ("feedback", "status")
_ACTION_VERBS = {"execute": ("reply", "publish"), "call": ("request", "subscribe")}


def grants(vehicle):
    """Every (node, verb, pattern) that the policy allows the keys of one vehicle."""
    return grants_under(f"/vehicle_{vehicle}/", vehicle)


def grants_under(path, vehicle=0):
    """Every (node, verb, pattern) of the enclaves whose paths begin so."""
    text = config_path("sros2_policy.xml").read_text().replace("vehicle_0", f"vehicle_{vehicle}")
    for enclave in ElementTree.fromstring(text).iterfind(".//enclave"):
        if enclave.get("path").startswith(path):
            for profile in enclave.iterfind(".//profile"):
                yield from _grants_of(profile)


def _grants_of(profile):
    space = profile.get("ns").rstrip("/")
    node = f"{space}/{profile.get('node')}"
    for rule in profile:
        for name in (item.text.replace("~", node) for item in rule):
            pattern = name if name.startswith("/") else f"{space}/{name}"
            for verb in (verb for verb, to in rule.items() if to == "ALLOW"):
                if rule.tag != "actions":
                    yield node, verb, pattern
                    continue
                on_services, on_topics = _ACTION_VERBS[verb]
                yield from ((node, on_services, f"{pattern}/_action/{x}") for x in _ACTION_SERVICES)
                yield from ((node, on_topics, f"{pattern}/_action/{x}") for x in _ACTION_TOPICS)


def allows(vehicle, node, verb, name):
    return any(
        (node, verb) == (to, how) and fnmatchcase(name, pattern)
        for to, how, pattern in grants_under("/", vehicle)
    )
