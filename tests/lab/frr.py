"""FRR on each router of a network: IS-IS with segment routing, and SR policies that ask a PCE for paths."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from lab import wait
from namespaces import batch, inside
from network import Network, number, on

DAEMONS = {"zebra": [], "staticd": [], "isisd": [], "pathd": ["-M", "pathd_pcep"]}
# Without a PCE for so long, a router erases the paths that it was given.
TIMEOUT_SECONDS = 15
# A router waits longer after each failed attempt to reach its PCE, at random and up to this.
RECONNECT_SECONDS = 120
KEY = "sesame"


@dataclass(frozen=True)
class Policy:
    name: str
    head: str
    tail: str
    color: int

    @property
    def address(self) -> str:
        """It is in no routing protocol, so only labels get a packet there."""
        return f"10.200.0.{self.color}"

    def config(self) -> str:
        return f"""
            ip route {self.address}/32 {router_id(self.tail)} color {self.color}
            segment-routing
             traffic-eng
              policy color {self.color} endpoint {router_id(self.tail)}
               name {self.name}
               binding-sid {1100 + self.color}
               candidate-path preference 200 name active dynamic
                bandwidth 125000 required
               exit
               candidate-path preference 100 name backup dynamic
               exit
              exit
             exit
            exit"""


def router_id(router: str) -> str:
    return f"10.255.0.{1 + number(router)}"


class Frr:
    def __init__(self, network: Network) -> None:
        self._daemons: dict[tuple[str, str], subprocess.Popen[bytes]] = {}
        for router in network.routers:
            self._start(router, [end.bond for end in network.ends if end.router == router])
        for router in network.routers:
            sockets = [Path(f"/run/frr/{router}/{daemon}.vty") for daemon in DAEMONS]
            wait("FRR starts", lambda: all(map(Path.exists, sockets)))  # noqa: B023
            self.configure(router, self._config(network, router))

    def _start(self, router: str, bonds: list[str]) -> None:
        with inside(router):
            Path("/proc/sys/net/mpls/platform_labels").write_text("20000")
            for setting in ("ip_forward", "fib_multipath_hash_policy"):
                Path("/proc/sys/net/ipv4", setting).write_text("1")
            for bond in bonds:
                Path(f"/proc/sys/net/mpls/conf/{bond}/input").write_text("1")
        batch("ip", router, ["link set lo up", f"address add {router_id(router)}/32 dev lo"])
        folder = Path("/run/frr", router)
        folder.mkdir(parents=True)
        shutil.chown(folder, "frr", "frr")
        for daemon, flags in DAEMONS.items():
            common = [
                "-N",
                router,
                "-f",
                "/dev/null",
                "-P",
                "0",
                "--log",
                "stdout",
                "--log-level",
                "warnings",
            ]
            with Path(f"frr-{router}.log").open("a") as log:
                command = on(router, f"/usr/lib/frr/{daemon}", *common, *flags)
                self._daemons[router, daemon] = subprocess.Popen(command, stdout=log, stderr=log)
            wait("zebra starts", (folder / "zserv.api").exists, 0.1)

    def _config(self, network: Network, router: str) -> str:
        n = number(router)
        interface = """
            interface {}
             ip router isis lab
             isis network point-to-point
             no isis hello padding
             isis hello-interval 1
             isis hello-multiplier 5
            exit"""
        interfaces = "".join(interface.format(end.bond) for end in network.ends if end.router == router)
        # The kernel drops its nexthop objects with a link's carrier, and this zebra goes on naming them.
        return f"""
            no zebra nexthop kernel enable
            ip router-id {router_id(router)}
            ipv6 router-id 2001:db8::{1 + n}
            router isis lab
             net 49.0000.0000.0000.000{1 + n}.00
             is-type level-2-only
             lsp-gen-interval 1
             segment-routing on
            exit
            interface lo
             ip router isis lab
             isis passive
            exit
            {interfaces}"""

    def connect(self, router: str, *, is_keyed: bool) -> None:
        n = number(router)
        config = f"""
            segment-routing
             traffic-eng
              pcep
               pce cablesleep
                address ip 10.99.{n}.1
                source-address ip 10.99.{n}.2
                timer session-timeout-interval {TIMEOUT_SECONDS}
                {f"tcp-md5-auth {KEY}" if is_keyed else ""}
               exit
               pcc
                msd 4
                peer cablesleep precedence 10
               exit
              exit
             exit
            exit"""
        self.configure(router, config)

    def configure(self, router: str, text: str) -> None:
        lines = ["configure", *filter(None, map(str.strip, text.splitlines()))]
        command = ["vtysh", "-N", router, *(word for line in lines for word in ("-c", line))]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RuntimeError(f"{router} refuses its configuration: {done.stdout}{done.stderr}")

    def add(self, policy: Policy) -> None:
        batch("ip", policy.tail, [f"address add {policy.address}/32 dev sink"])
        self.configure(policy.head, policy.config())

    def crashed(self) -> list[tuple[str, str]]:
        return [name for name, process in self._daemons.items() if process.poll() is not None]
