"""The lab's network: namespaces, joined by LACP bonds of veth pairs with real delay."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from namespaces import IFF_UP, adjacency_labels, at_once, batch, enable, flags, inside

LLDP_CONFIG = "configure lldp portidsubtype ifname\nconfigure lldp tx-interval 5\n"
# The speed that the ports report, and a buffer of so many packets.
LIMIT = "rate 10mbit limit 100"


@dataclass(frozen=True)
class End:
    """One end of a link. Toward router `b`, the bond is `to-b` and its members are `to-b1` and so on."""

    router: str
    far: str
    cables: int

    @property
    def id(self) -> str:
        """Of its link, as `discover` names it."""
        return "{0}-{1}:to-{1}".format(*sorted((self.router, self.far)))

    @property
    def bond(self) -> str:
        return f"to-{self.far}"

    @property
    def members(self) -> list[str]:
        return [f"{self.bond}{n}" for n in range(1, self.cables + 1)]

    @property
    def opposite(self) -> "End":
        return End(self.far, self.router, self.cables)

    @property
    def address(self) -> str:
        low, high = sorted(map(number, (self.router, self.far)))
        return f"10.{low}.{high}.{1 + number(self.router)}"

    @property
    def mac(self) -> str:
        return f"02:00:00:00:0{self.router}:0{self.far}"


def number(router: str) -> int:
    return "abcdef".index(router)


class Network:
    def __init__(self, links: str, *, cables: int, delay: str, mtu: int, is_limited: bool = False) -> None:
        """Each link is the letters of its two routers, as in `ab bc`."""
        self.links = [End(link[0], link[1], cables) for link in links.split()]
        self.ends = self.links + [link.opposite for link in self.links]
        self.routers, self._mtu = "".join(sorted({end.router for end in self.ends})), mtu
        self._netem = f"root netem delay {delay} {LIMIT if is_limited else ''}"
        commands = ["link set lo up", *(f"netns add {router}" for router in self.routers)]
        # The kernel tells of a veth's carrier at once only if its ends differ in index.
        indices = iter(range(100, 1_000))
        for link in self.links:
            for near, far in zip(link.members, link.opposite.members, strict=True):
                commands.append(
                    f"link add {near} index {next(indices)} netns {link.router} mtu {self._mtu} type veth"
                    f" peer name {far} index {next(indices)} netns {link.far} mtu {self._mtu}"
                )
        for n, router in enumerate(self.routers):
            commands += [
                f"link add manage-{router} up type veth peer name manage netns {router}",
                f"address add 10.99.{n}.1/30 dev manage-{router}",
            ]
        batch("ip", None, commands)
        Path("/run/lldpd.conf").write_text(LLDP_CONFIG)
        self._probes: dict[str, socket.socket] = {}
        self._targets: dict[str, subprocess.Popen[bytes]] = {}
        for router in self.routers:
            self._configure(router)
        self.start_targets(self.routers)

    def _configure(self, router: str) -> None:
        links = [f"address add 10.99.{number(router)}.2/30 dev manage", "link set manage up"]
        links.append("link add sink up type dummy")
        queues = []
        for end in (end for end in self.ends if end.router == router):
            links += [
                f"link add {end.bond} address {end.mac} mtu {self._mtu} type bond"
                " mode 802.3ad miimon 100 lacp_rate fast xmit_hash_policy layer3+4",
                *(f"link set {port} master {end.bond}" for port in end.members),
                f"link set {end.bond} up",
                f"address add {end.address}/24 dev {end.bond}",
                f"neighbour add {end.opposite.address} lladdr {end.opposite.mac} dev {end.bond}",
            ]
            for port in end.members:
                queues += [
                    f"qdisc add dev {port} {self._netem}",
                    f"qdisc add dev {port} clsact",
                ]
        batch("ip", router, links)
        batch("tc", router, queues)
        with inside(router):
            self._probes[router] = socket.socket(type=socket.SOCK_DGRAM)
        files = ["-u", f"/run/lldpd-{router}", "-p", f"/run/lldpd-{router}.pid", "-O", "/run/lldpd.conf"]
        subprocess.run(on(router, "lldpd", *files, "-I", "to-??"), check=True)

    def gnmi_address(self, router: str) -> str:
        return f"10.99.{number(router)}.2:9339"

    def start_targets(self, routers: str) -> None:
        for router in routers:
            script = str(Path(__file__).with_name("target.py"))
            command = on(router, sys.executable, script, self.gnmi_address(router), f"/run/lldpd-{router}")
            self._targets[router] = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
        for target in (self._targets[router] for router in routers):
            if not (target.stdout and target.stdout.readline()):
                raise RuntimeError("a gNMI target did not start")

    def kill_target(self, router: str) -> None:
        os.killpg(self._targets[router].pid, signal.SIGKILL)
        self._targets[router].wait()

    def enabled(self, end: End) -> list[str]:
        return [port for port in end.members if flags(self._probes[end.router], port) & IFF_UP]

    def disabled(self) -> int:
        return sum(end.cables - len(self.enabled(end)) for end in self.ends)

    def labels(self, router: str) -> dict[str, int]:
        return adjacency_labels("-netns", router)

    def routes(self, router: str) -> dict[str, list[str]]:
        """By destination, the bonds that IS-IS has given the kernel for it."""
        routes = json.loads(
            subprocess.check_output(["ip", "-netns", router, "-json", "route", "show", "proto", "isis"])
        )
        return {it["dst"]: sorted(hop["dev"] for hop in it.get("nexthops", [it])) for it in routes}

    def drained(self) -> int:
        """How many ports are drained, by the kernel's word."""

        def count(end: End) -> int:
            commands = "\n".join(f"filter show dev {port} egress" for port in end.members)
            shown = subprocess.check_output(
                ["tc", "-netns", end.router, "-batch", "-"], input=commands, text=True
            )
            return shown.count("Redirect")

        return sum(map(count, self.ends))

    def set_by_hand(self, end: End, port: str, *, on: bool) -> None:
        enable(self._probes[end.router], port, on=on)

    def cut(self, end: End, port: str, *, is_cut: bool) -> None:
        """The cable loses all that is sent, and keeps its carrier. Only LACP can tell."""
        for side in (end, end.opposite):
            name, loss = side.members[end.members.index(port)], "100%" if is_cut else "0%"
            batch("tc", side.router, [f"qdisc replace dev {name} {self._netem} loss {loss}"])

    def cut_link(self, link: End, *, is_cut: bool) -> None:
        """Its cables lose all that is sent, and go dormant, which is as near as a veth gets to no light."""
        loss, state = ("100%", "dormant state dormant") if is_cut else ("0%", "default state up")
        commands = {
            "tc": f"qdisc replace dev {{}} {self._netem} loss {loss}",
            "ip": f"link set {{}} mode {state}",
        }
        at_once(
            (program, end.router, map(command.format, end.members))
            for program, command in commands.items()
            for end in (link, link.opposite)
        )
        # LACP would take 30 s to find its partner again, were there no new carrier to start it.
        ports = [] if is_cut else self.enabled(link)
        for is_on in (False, True):
            for port in ports:
                self.set_by_hand(link, port, on=is_on)
            time.sleep(0.3 * bool(ports))


def on(router: str, *command: str) -> list[str]:
    """A command that runs in a router, under its host name."""
    named = f'echo {router}.lab >/proc/sys/kernel/hostname && exec "$@"'
    return ["ip", "netns", "exec", router, "unshare", "--uts", "sh", "-c", named, "sh", *command]
