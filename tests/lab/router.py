"""A Linux namespace as an OpenConfig router. All its state is the kernel's, lldpd's or FRR's.

Linux has no `forwarding-viable`. A tc filter that hands a member's packets to a sibling stands in.
"""

import json
import os
import re
import socket
import subprocess
import threading
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from namespaces import IFF_RUNNING, IFF_UP, adjacency_labels, batch, enable, flags

# Each element of a path, with its key if it is a list.
Location = tuple[tuple[str, str], ...]
Value = bool | int | str | tuple[str, ...]

KEYS = {"interface": "name", "member": "interface", "neighbor": "id", "adjacency-sid": "sid-id"}
COLLECTING, DISTRIBUTING, DEFAULTED, EXPIRED = 0x10, 0x20, 0x40, 0x80
# A veth has no real speed. This is the least that OpenConfig has a name for.
SPEED = "openconfig-if-ethernet:SPEED_10MB"
# Where a drained member's packets go while no sibling forwards.
SINK = "sink"
# One filter is a port's whole drain, so a target that is killed cannot leave half of one.
FILTER = "egress protocol all priority 1"
# By the group bit of the destination address. LACP and LLDP have it set, and so stay on their member.
UNICAST = "u32 match u8 0 1 at -14"
LEVEL = "network-instances/network-instance/protocols/protocol/isis/interfaces/interface/levels/level"
LABEL = f"{LEVEL}/afi-safi/af/segment-routing/adjacency-sids/adjacency-sid/state/allocated-dynamic-local"
ISIS_INTERFACE = re.compile(
    r"Interface: (\S+),(?:(?!Interface:).)*?Metric: (\d+), Active neighbors: (\d+)", re.DOTALL
)


@cache
def at(path: str, *keys: str) -> Location:
    left = iter(keys)
    return tuple((name, next(left, "") if name in KEYS else "") for name in path.split("/"))


@cache
def _open(port: str, name: str) -> int:
    return os.open(f"/sys/class/net/{port}/{name}", os.O_RDONLY)


def sysfs(port: str, name: str) -> str:
    return os.pread(_open(port, name), 256, 0).decode().strip()


class Router:
    def __init__(self, lldp_socket: str) -> None:
        bonds = Path("/sys/class/net/bonding_masters").read_text().split()
        self._lags = {bond: tuple(sysfs(bond, "bonding/slaves").split()) for bond in bonds}
        self._ports = {port: bond for bond, members in self._lags.items() for port in members}
        self._probe, self._lock = socket.socket(type=socket.SOCK_DGRAM), threading.Lock()
        # By drained port, where its packets go.
        self._drained: dict[str, str] = {}
        for port in self._ports:
            shown = subprocess.check_output(["tc", "filter", "show", "dev", port, "egress"], text=True)
            self._drained.update((port, found) for found in re.findall(r"Redirect to device (\S+)\)", shown))
        self._lldp = ["lldpcli", "-u", lldp_socket, "-f", "json0"]
        self._lldp_leaves = dict(self._read_lldp())
        threading.Thread(target=self._follow_lldp, daemon=True).start()
        self._labels: dict[Location, Value] = {}
        if Path("/proc/sys/net/mpls").exists():
            threading.Thread(target=self._follow_labels, daemon=True).start()

    def configure(self, changes: Sequence[tuple[str, str, bool]]) -> None:
        """Sets each port's leaf, or raises `KeyError` and sets none."""
        for port, leaf, _ in changes:
            if port not in self._ports or leaf not in ("enabled", "forwarding-viable"):
                raise KeyError(f"{port} has no {leaf}")
        with self._lock:
            drained = set(self._drained)
            for port, leaf, on in changes:
                if leaf == "enabled":
                    enable(self._probe, port, on=on)
                else:
                    drained = drained - {port} if on else drained | {port}
            self._redirect(drained)

    def status(self) -> dict[Location, Value]:
        """The leaves that can be subscribed to on change."""
        leaves: dict[Location, Value] = {}
        with self._lock:
            self._redirect(set(self._drained))
            for port in (*self._lags, *self._ports):
                bits = flags(self._probe, port)
                for leaf, bit in (("admin-status", IFF_UP), ("oper-status", IFF_RUNNING)):
                    leaves[at(f"interfaces/interface/state/{leaf}", port)] = "UP" if bits & bit else "DOWN"
                leaves[at("interfaces/interface/state/forwarding-viable", port)] = port not in self._drained
        return leaves

    def sample(self) -> dict[Location, Value]:
        leaves = self.status() | self._lldp_leaves | self._labels | dict(_read_isis())
        for port in (*self._lags, *self._ports):
            octets = int(sysfs(port, "statistics/tx_bytes"))
            leaves[at("interfaces/interface/state/counters/out-octets", port)] = octets
        for lag, members in self._lags.items():
            state = "interfaces/interface/aggregation/state"
            leaves[at(f"{state}/lag-type", lag)] = "LACP"
            leaves[at(f"{state}/min-links", lag)] = int(sysfs(lag, "bonding/min_links"))
            leaves[at(f"{state}/member", lag)] = members
        for port, lag in self._ports.items():
            leaves[at("interfaces/interface/ethernet/state/aggregate-id", port)] = lag
            leaves[at("interfaces/interface/ethernet/state/port-speed", port)] = SPEED
            for leaf, bit in (("collecting", COLLECTING), ("distributing", DISTRIBUTING)):
                leaves[at(f"lacp/interfaces/interface/members/member/state/{leaf}", lag, port)] = _has(
                    port, bit
                )
        return leaves

    def _redirect(self, drained: set[str]) -> None:
        """Points each drained port at a sibling that forwards."""

        def forwards(port: str) -> bool:
            is_running = port not in drained and flags(self._probe, port) & IFF_RUNNING
            return bool(is_running) and _has(port, DISTRIBUTING)

        lags = {self._ports[port] for port in drained}
        siblings = {lag: next(filter(forwards, self._lags[lag]), SINK) for lag in lags}
        wanted = {port: siblings[self._ports[port]] for port in drained}
        commands = [f"filter delete dev {port} {FILTER}" for port in self._drained if port not in wanted]
        commands += [
            f"filter replace dev {port} {FILTER} handle 800::1 {UNICAST}"
            f" action mirred egress redirect dev {sibling}"
            for port, sibling in wanted.items()
            if self._drained.get(port) != sibling
        ]
        batch("tc", None, commands)
        self._drained = wanted

    def _read_lldp(self) -> Iterator[tuple[Location, Value]]:
        yield at("lldp/state/system-name"), socket.gethostname()
        shown = json.loads(subprocess.check_output([*self._lldp, "show", "neighbors"]))
        for port in shown["lldp"][0].get("interface", []):
            for leaf, field in (
                ("system-name", port["chassis"][0]["name"]),
                ("port-id", port["port"][0]["id"]),
            ):
                path = f"lldp/interfaces/interface/neighbors/neighbor/state/{leaf}"
                yield at(path, port["name"], port["rid"]), field[0]["value"]

    def _follow_lldp(self) -> None:
        watch = subprocess.Popen(["stdbuf", "-oL", *self._lldp, "watch"], stdout=subprocess.PIPE)
        while watch.stdout and os.read(watch.stdout.fileno(), 1 << 20):
            self._lldp_leaves = dict(self._read_lldp())

    def _follow_labels(self) -> None:
        watch = subprocess.Popen(["ip", "-M", "monitor", "route"], stdout=subprocess.PIPE)
        while True:
            self._labels = {at(LABEL, lag, "DYNAMIC"): label for lag, label in adjacency_labels().items()}
            if not (watch.stdout and os.read(watch.stdout.fileno(), 1 << 20)):
                return


def _read_isis() -> Iterator[tuple[Location, Value]]:
    """Asks isisd directly, since vtysh is slow to start. An answer ends with three zeros and a status."""
    path = Path("/run/frr", socket.gethostname().removesuffix(".lab"), "isisd.vty")
    if not path.exists():
        return
    with socket.socket(socket.AF_UNIX) as vty:
        vty.connect(str(path))
        vty.sendall(b"show isis interface detail\0")
        shown = b""
        while shown[-4:-1] != bytes(3) and (part := vty.recv(1 << 16)):
            shown += part
    for lag, metric, neighbors in ISIS_INTERFACE.findall(shown.decode()):
        yield at(f"{LEVEL}/afi-safi/af/state/metric", lag), int(metric)
        yield (
            at(f"{LEVEL}/adjacencies/adjacency/state/adjacency-state", lag),
            "UP" if int(neighbors) else "DOWN",
        )


def _has(port: str, bit: int) -> bool:
    """Linux goes on with a member that has lost its partner, where a router would not."""
    return int(sysfs(port, "bonding_slave/ad_actor_oper_port_state")) & (bit | DEFAULTED | EXPIRED) == bit
