"""Computers for a test: network namespaces on a bridge that leads nowhere else."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import ExitStack

_PATH = f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"
IP, NFT = shutil.which("ip", path=_PATH), shutil.which("nft", path=_PATH)

# A bridge sees each frame by itself, and reassembles nothing: loss is truly per packet.
_RULES = """
table bridge radio {{
    counter sent {{}}
    counter lost {{}}
    counter fragments {{}}
    set cut {{ type ifname . ifname; }}
    chain entry {{
        type filter hook prerouting priority 0;
        ip frag-off & 0x3fff != 0 counter name fragments
    }}
    chain air {{
        type filter hook forward priority 0;
        {multicast}
        iifname "observer" accept
        oifname "observer" accept
        iifname . oifname @cut drop
        counter name sent
        numgen random mod 100 < {loss} counter name lost drop
    }}
}}
"""


def why_not():
    """Why there can be no such network here, if there cannot."""
    if os.name != "posix" or os.geteuid() != 0:
        return "network namespaces need root"
    if not (IP and NFT):
        return "needs ip (iproute2) and nft (nftables)"
    try:
        with Network() as network:
            network.build(["trial"], loss=30)
    except subprocess.CalledProcessError as error:
        return f"cannot set up namespaces with nftables: {error.stderr.strip()}"
    return None


def _run(*command, text=None):
    return subprocess.run(command, input=text, text=True, check=True, capture_output=True).stdout


class Network(ExitStack):
    """Every interface is made inside a namespace, and goes with it when the block ends.

    A host called "observer" is spared loss and partitions, so that a test can always see.
    """

    def __init__(self):
        super().__init__()
        self.addresses = {}
        self._prefix = f"mod_fusion-{secrets.token_hex(4)}"

    def build(self, hosts, loss, multicast=False):
        """`loss` is the percentage of packets that the bridge drops."""
        air = self._add("air")
        _run(IP, "-n", air, "link", "add", "name", "air", "up", "type", "bridge")
        for number, host in enumerate(hosts, 1):
            space, address = self._add(host), f"192.0.2.{number}"  # reserved for examples
            veth = ("type", "veth", "peer", "name", "wlan0", "netns", space)
            _run(IP, "-n", air, "link", "add", "name", host, "master", "air", "up", *veth)
            steps = f"address add {address}/24 dev wlan0\nlink set wlan0 up\nlink set lo up\n"
            _run(IP, "-n", space, "-batch", "-", text=steps + "route add default dev wlan0\n")
            self.addresses[host] = address
        rule = "" if multicast else "ip daddr 224.0.0.0/4 drop"
        self._nft(_RULES.format(loss=loss, multicast=rule))

    def on(self, host):
        """The start of a command that runs on a host."""
        return [IP, "netns", "exec", f"{self._prefix}-{host}"]

    def partition(self, these, those):
        pairs = [f'"{a}" . "{b}", "{b}" . "{a}"' for a in these for b in those]
        self._nft(f"add element bridge radio cut {{ {', '.join(pairs)} }}\n")

    def heal(self):
        self._nft("flush set bridge radio cut\n")

    def packets(self):
        """How many were "sent" and "lost" between hosts, and how many were IP "fragments"."""
        items = json.loads(_run(*self.on("air"), NFT, "--json", "list", "counters"))["nftables"]
        counters = [item["counter"] for item in items if "counter" in item]
        return {counter["name"]: counter["packets"] for counter in counters}

    def _add(self, host):
        name = f"{self._prefix}-{host}"
        _run(IP, "netns", "add", name)
        self.callback(_run, IP, "netns", "delete", name)
        return name

    def _nft(self, script):
        _run(*self.on("air"), NFT, "-f", "-", text=script)
