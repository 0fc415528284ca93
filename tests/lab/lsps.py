"""lsps.py BINARY is the script of the LSP lab. It runs in the guest, in a folder that it may write to."""

import subprocess
import sys
import time
from pathlib import Path

from frr import KEY, RECONNECT_SECONDS, TIMEOUT_SECONDS, Frr, Policy, router_id
from lab import DEFAULTS, HANG_SECONDS, Lab, fetch, kill, require, wait
from network import End, Network, number
from packets import Stream, Traffic

# Three paths that share no link join any two routers, so protection can return during a cut.
LINKS = "ab bc cd de ae ac bd be"
POLICIES = [
    Policy("gold", "a", "d", 1),
    Policy("silver", "c", "e", 2),
    Policy("bronze", "e", "c", 3),
    Policy("tin", "d", "a", 4),
]
KEYED = "ac"
# A path by a label that is no adjacency's.
ODD_POLICY = f"""
    segment-routing
     traffic-eng
      segment-list far
       index 10 mpls label 16099
      exit
      policy color 9 endpoint {router_id("d")}
       name odd
       candidate-path preference 100 name only explicit segment-list far
"""


class LspLab(Lab):
    def __init__(self, binary: str) -> None:
        super().__init__(binary, Network(LINKS, cables=2, delay="10ms", mtu=1500))
        command = ["dumpcap", "-q", "-i", "any", "-f", "tcp port 4189", "-w", "/run/pcep.pcapng"]
        self.capture = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        self.frr, self.policies = Frr(self.network), list(POLICIES)
        for policy in self.policies:
            self.frr.add(policy)
        self.frr.configure("b", ODD_POLICY)
        Path("key").write_text(KEY)
        self.write_routers(DEFAULTS + 'close-links = true\nlacp-interval = "1s"\n', self._pcep)
        self.discover()
        self.start_daemon()
        self.start_executor()
        for router in self.network.routers:
            self.frr.connect(router, is_keyed=router in KEYED)
        self.settle()
        self.check()
        self.send()

    def send(self) -> None:
        self.traffic = Traffic([Stream(it.head, it.tail, it.address) for it in self.policies])

    def _pcep(self, router: str) -> str:
        key = 'pcep-key-file = "key"\n' if router in KEYED else ""
        return f'pcep = "10.99.{number(router)}.2"\nrouter-id = "{router_id(router)}"\n{key}'

    def paths(self) -> dict[str, list[list[str]]]:
        """By LSP, the links of each path that its router reports, if that is as planned."""
        listings = (listing for listing in fetch(7413, "/lsps").values() if listing["session"] == "up")
        lsps = (lsp for listing in listings for lsp in listing["lsps"] if lsp["standing"] == "delegated")
        return {lsp["id"]: [path["links"] for path in lsp["paths"]] for lsp in lsps}

    def has_sessions(self) -> bool:
        sessions = [listing["session"] for listing in fetch(7413, "/lsps").values()]
        return sessions.count("up") == len(self.network.routers)

    def is_protected(self, avoiding: str) -> bool:
        require(not self.frr.crashed(), f"FRR never crashes, and {self.frr.crashed()} did")
        lsps, found = fetch(7412, "/v1/plan").get("lsps", []), self.paths()
        planned = {
            lsp["id"]: [lsp[role]["links"] for role in ("active", "backup")]
            for lsp in lsps
            if lsp.get("backup") and not lsp.get("retiring")
        }
        is_sound = all(set(a).isdisjoint(b) and avoiding not in a + b for a, b in planned.values())
        return is_sound and planned == found and len(lsps) == len(found) == len(self.policies)

    def settle(self, avoiding: str = "") -> None:
        promise = f"every policy has two disjoint paths, avoiding [{avoiding}]"
        try:
            wait(promise, lambda: self.is_protected(avoiding))
        except SystemExit:
            print(self.command("executor", "lsps"), self.command("show", "--lsps"), flush=True)
            raise

    def closed(self) -> list[str]:
        return [link.id for link in self.network.links if not self.network.enabled(link)]

    def rest(self) -> None:
        """Waits until the spare cable of every link sleeps."""
        links = self.network.links
        wait(
            "the spare cables sleep",
            lambda: self.is_settled(len(links)) and self.network.disabled() == 2 * len(links),
        )
        self.settle()

    def recover(self, what: str) -> None:
        """Counts a loss, and requires that it is over."""
        self.judge(what, may_lose=True)
        lost = self.traffic.judge()[0]
        require(not lost, f"traffic has returned, and {lost} were lost")


def moves(lab: LspLab) -> None:
    lab.rest()
    require(
        "16099 is no known adjacency label of b" in lab.command("executor", "lsps"),
        "the odd policy is listed",
    )

    floors = Path("network.toml").read_text()
    Path("bare.toml").write_text(floors.replace("floor = 1", "floor = 0"))
    lab.command("load", "bare.toml")
    wait("a whole link sleeps", lab.closed)
    lab.settle()
    moved = 0
    for lsp in sorted(lab.paths())[:2]:
        before = lab.paths()
        link = before[lsp][0][0]
        lab.command("link", "drain", link)
        lab.settle(avoiding=link)
        moved += sum(paths[0] != before[lsp][0] for lsp, paths in lab.paths().items())
        wait("the drained link sleeps", lambda: link in lab.closed())  # noqa: B023
        lab.command("link", "undrain", link)
        lab.settle()
    lab.command("load", "network.toml")
    lab.rest()
    lab.judge(f"{moved} active paths move, and whole links sleep and wake")


def labels_change_places(lab: LspLab) -> None:
    """Two adjacencies of a head end go, and return in the other order. Their links stay up."""
    first = [paths[0] for paths in lab.paths()["pcep:a:gold"]]
    ends = [end for end in lab.network.ends if end.router == "a" and end.id in first]
    before = lab.network.labels("a")
    for end in ends:
        lab.frr.configure("a", f"interface {end.bond}\nisis passive")
    wait("the labels go", lambda: not any(end.bond in lab.network.labels("a") for end in ends))
    for end in sorted(ends, key=lambda end: -before[end.bond]):
        lab.frr.configure("a", f"interface {end.bond}\nno isis passive")
        wait("a label returns", lambda: end.bond in lab.network.labels("a"))  # noqa: B023
    after = lab.network.labels("a")
    require(after[ends[0].bond] == before[ends[1].bond], f"labels change places: {before} {after}")
    time.sleep(3)
    lab.settle()
    lab.recover("both first hops of a policy lose their labels, which return in each other's place")


def add_policies(lab: LspLab) -> None:
    """One across each link, so that every cut hits an active path."""
    lab.traffic.stop()
    for color, link in enumerate(lab.network.links, 10):
        lab.policies.append(Policy(f"to-{link.far}", link.router, link.far, color))
        lab.frr.add(lab.policies[-1])
    lab.settle()
    lab.send()


def cut(lab: LspLab, link: End) -> None:
    hit = sum(link.id in paths[0] for paths in lab.paths().values())
    require(hit, f"an active path takes {link.id}")
    lab.network.cut_link(link, is_cut=True)
    began = time.monotonic()
    wait("the daemon hears of the cut", lambda: "LINK_STATE_FAILED" in str(fetch(7412, "/v1/plan")), 0.3)
    lab.settle(avoiding=link.id)
    took = time.monotonic() - began
    lab.recover(
        f"{link.router}-{link.far} is cut under {hit} active paths, and all are protected after {took:.1f} s"
    )
    lab.network.cut_link(link, is_cut=False)
    wait(
        "the link returns",
        lambda: all(it["state"] == "LINK_STATE_UP" for it in fetch(7412, "/v1/plan")["links"]),
    )
    wait(
        "its labels return",
        lambda: all(end.bond in lab.network.labels(end.router) for end in (link, link.opposite)),
    )


def restarts(lab: LspLab) -> None:
    lab.rest()
    lab.judge("the last link is mended")
    kill(lab.executor)
    lab.start_executor()
    lab.settle()
    time.sleep(TIMEOUT_SECONDS)
    lab.judge("the executor restarts within the routers' timeout")

    kill(lab.daemon)
    wait("every cable wakes", lambda: lab.network.disabled() == 0)
    require(lab.has_sessions(), "sessions outlast the daemon")
    lab.start_daemon()
    lab.rest()
    lab.judge("the daemon restarts")

    kill(lab.executor)
    wait("the routers erase their paths", lambda: lab.traffic.judge()[0])
    lab.start_executor()
    wait("the routers connect again", lab.has_sessions, limit=RECONNECT_SECONDS + HANG_SECONDS)
    lab.settle()
    lab.recover("the executor restarts past the routers' timeout")


def main(binary: str) -> None:
    lab = LspLab(binary)
    moves(lab)
    labels_change_places(lab)
    add_policies(lab)
    for link in lab.network.links:
        cut(lab, link)
    restarts(lab)

    gone = lab.policies.pop()
    lab.frr.configure(
        gone.head,
        f"segment-routing\ntraffic-eng\nno policy color {gone.color} endpoint {router_id(gone.tail)}",
    )
    lab.settle()
    lab.stop_executor()
    time.sleep(1)
    lab.capture.terminate()
    lab.capture.wait()
    fields = ["-Y", "pcep", "-T", "fields", "-e", "pcep.msg", "-e", "_ws.malformed", "-e", "_ws.expert.group"]
    frames = subprocess.check_output(
        ["tshark", "-r", "/run/pcep.pcapng", *fields], text=True, stderr=subprocess.DEVNULL
    )
    rows = [line.split("\t") for line in frames.splitlines()]
    kinds = [kind for row in rows for kind in row[0].split(",")]
    # The two numbers are tshark's groups for a breach of protocol and for what is malformed.
    faults = [row for row in rows if row[1] or {"150994944", "117440512"} & set(row[2].split(","))]
    updates, errors = kinds.count("11"), kinds.count("6")
    print(f"tshark reads {len(kinds)} messages: {updates} updates, {errors} errors, {len(faults)} malformed")
    require(updates and not errors and not faults, f"the capture is sound: {faults}")
    require(not lab.frr.crashed(), "FRR never crashes")
    print("PASSED")


if __name__ == "__main__":
    main(sys.argv[1])
