"""The lab's hardware: a network namespace for each router, and a veth pair for each cable."""

import socket
import subprocess
import threading
from collections.abc import Iterable
from pathlib import Path

from cablesleep.v1.plan_pb2 import Cable, Link
from namespaces import IFF_RUNNING, batch, flags, inside

# Every port has this address, since each has just one neighbour.
MAC = "02:00:00:00:00:01"
SETTINGS = {
    "ip_forward": 1,
    "fib_multipath_hash_policy": 1,
    "conf/all/rp_filter": 0,
    "conf/default/rp_filter": 0,
}


def ip(router: str, commands: Iterable[str]) -> None:
    batch("ip", router, commands)


class Fabric:
    def __init__(self, routers: Iterable[str], links: Iterable[Link]) -> None:
        self.links = {link.id: link for link in links}
        self.addresses = {router: f"10.255.0.{n}" for n, router in enumerate(routers, 1)}
        # Held over any change, so that a cut takes all cables of a link at one moment.
        self.lock = threading.RLock()
        self.enabled: set[str] = set()
        self._cut: set[str] = set()
        self._probes: dict[str, socket.socket] = {}
        for router, address in self.addresses.items():
            subprocess.run(["ip", "netns", "add", router], check=True)
            ip(router, ["link set lo up", f"address add {address}/32 dev lo"])
            with inside(router):
                self._probes[router] = socket.socket(type=socket.SOCK_DGRAM)
                for name, value in SETTINGS.items():
                    Path("/proc/sys/net/ipv4", name).write_text(str(value))
        # The kernel tells of a veth's carrier at once only if its ends differ in index.
        indices = iter(range(100, 10_000))
        for link in self.links.values():
            pairs = (
                f"link add {cable.source_port} index {next(indices)} address {MAC} type veth peer"
                f" name {cable.target_port} index {next(indices)} address {MAC} netns {link.target}"
                for cable in link.cables
            )
            ip(link.source, pairs)
            self.enable(link, link.cables, on=True)

    def enable(self, link: Link, cables: Iterable[Cable], *, on: bool) -> None:
        with self.lock:
            ids = {cable.id for cable in cables}
            self.enabled = self.enabled | ids if on else self.enabled - ids
            self._set_ports(link)

    def cut(self, link: Link, *, is_cut: bool) -> None:
        """Holds the far ports down, whatever they are told. Routers see only the loss of carrier."""
        with self.lock:
            self._cut = self._cut | {link.id} if is_cut else self._cut - {link.id}
            self._set_ports(link)

    def has_carrier(self, link: Link, cable: Cable) -> bool:
        def is_running(router: str, port: str) -> bool:
            return bool(flags(self._probes[router], port) & IFF_RUNNING)

        return is_running(link.source, cable.source_port) and is_running(link.target, cable.target_port)

    def lit(self) -> set[str]:
        """The cables that have carrier, by the kernel's word."""
        links = self.links.values()
        return {cable.id for link in links for cable in link.cables if self.has_carrier(link, cable)}

    def _set_ports(self, link: Link) -> None:
        def setting(port: str, *, up: bool) -> str:
            return f"link set {port} {'up' if up else 'down'}"

        cables = [(cable, cable.id in self.enabled) for cable in link.cables]
        is_whole = link.id not in self._cut
        ip(link.target, (setting(cable.target_port, up=on and is_whole) for cable, on in cables))
        ip(link.source, (setting(cable.source_port, up=on) for cable, on in cables))
