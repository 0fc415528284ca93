"""The lab's script: demand falls and rises, the daemon freezes, and each link is cut in turn."""

import signal
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import grpc

from cablesleep.v1 import plan_pb2 as model
from cablesleep.v1 import service_pb2 as pb
from cablesleep.v1.service_pb2_grpc import CablesleepServiceStub
from client import Client
from executor import Executor
from fabric import Fabric
from routers import Routers
from traffic import Packet, Traffic

GBPS = 10**9
ROUTERS = "abcdef"
# Two triangles and three rungs, so that two disjoint paths are left after any cut.
LINKS = ["ab", "bc", "ca", "de", "ef", "fd", "ad", "be", "cf"]
CABLES = 4
# At night one ring of single cables carries all. By day no ring can, so LSPs have to move.
NIGHT, EVENING, DAY = GBPS // 2, 3 * GBPS, 7 * GBPS
# What a step may take, and what a switch-over may, even on a busy machine.
HANG_SECONDS, SWITCH_SECONDS = 40, 5
# The executor wakes everything after so many seconds without the daemon.
PATIENCE = 4
# A packet that has not arrived so many rounds after it was sent is lost.
GRACE_ROUNDS = 25
DAYS = 2


def require(holds: object, promise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {promise}")


def bundle(name: str) -> model.Link:
    link = model.Link(id=name, source=name[0], target=name[1], latency_us=1000)
    for port in (f"{name}{n}" for n in range(1, CABLES + 1)):
        link.cables.add(id=port, capacity_bps=10 * GBPS, source_port=port, target_port=port)
    return link


def lsps(bandwidth: int) -> list[model.Lsp]:
    """One between the ends of each link."""
    return [
        model.Lsp(id=f"{a}-to-{b}", source=a, target=b, bandwidth_bps=bandwidth) for a, b in map(tuple, LINKS)
    ]


class Lab:
    def __init__(self, server: str) -> None:
        self.api = CablesleepServiceStub(grpc.insecure_channel(server.removeprefix("http://")))
        self.fabric = Fabric(ROUTERS, map(bundle, LINKS))
        self.routers = Routers(self.fabric)
        self.traffic = Traffic(self.fabric, self.routers, lsps(DAY))
        self.executor = Executor(Client([server]), self.routers, election_id=1, patience=PATIENCE)
        self.threads: list[Future[None]] = []
        self.judged = 0

    def wait(self, what: str, holds: Callable[[], bool]) -> None:
        deadline = time.monotonic() + HANG_SECONDS
        while not holds():
            for thread in filter(Future.done, self.threads):
                thread.result()
                require(False, "the executor and the traffic keep running")
            require(time.monotonic() < deadline, what)
            time.sleep(0.02)

    def settle(self, what: str, holds: Callable[[model.Plan], bool] = lambda _: True) -> int:
        """Waits for a plan that protects every LSP and that the kernel follows. Counts its cables."""

        def is_settled() -> bool:
            plan = model.Plan()
            for part in self.api.GetPlan(pb.GetPlanRequest(), timeout=HANG_SECONDS):
                plan.MergeFrom(part.plan)
            cables = [cable for link in plan.links for cable in link.cables]
            up = {cable.id for cable in cables if cable.state == model.CABLE_STATE_UP and cable.on}
            with self.routers.ingress:
                installed = {lsp: [list(p.links) for p in paths] for lsp, paths in self.routers.paths.items()}
            totals = plan.summary
            return (
                plan.optimized
                and not (totals.lsps_short or totals.lsps_exposed or totals.lsps_moving)
                and installed
                == {lsp.id: [list(lsp.active.links), list(lsp.backup.links)] for lsp in plan.lsps}
                and not any(set(active) & set(backup) for active, backup in installed.values())
                and all(set(active + backup) <= {c[:2] for c in up} for active, backup in installed.values())
                and up == self.fabric.lit()
                and holds(plan)
            )

        self.wait(what, is_settled)
        return len(self.fabric.lit())

    def change(self, edits: pb.Edits) -> None:
        self.api.Change(pb.ChangeRequest(edits=edits), timeout=HANG_SECONDS)

    def judge(self) -> tuple[int, list[Packet]]:
        """Counts the packets sent since the last call, and lists those that were lost."""
        rounds = range(self.judged, self.traffic.rounds + GRACE_ROUNDS)
        self.wait("traffic flows", lambda: self.traffic.rounds >= rounds.stop + GRACE_ROUNDS)
        self.judged, streams = rounds.stop, self.traffic.streams.values()
        return len(rounds) * len(streams), [packet for stream in streams for packet in stream.lost(rounds)]

    def follow_demand(self) -> None:
        self.routers.counts.clear()
        counts: list[int] = []
        for _ in range(DAYS):
            self.change(pb.Edits(put_lsps=lsps(NIGHT)))
            counts.append(
                self.settle("one ring is left at night", lambda plan: plan.summary.cables_on == len(ROUTERS))
            )
            self.change(pb.Edits(put_lsps=lsps(DAY)))
            counts.append(self.settle("cables wake by day", lambda plan: plan.summary.cables_on > len(LINKS)))
        (sent, lost), done = self.judge(), self.routers.counts
        print(
            f"Demand fell and rose, to {', '.join(map(str, counts))} cables with carrier:"
            f" {done['sleeps']} sleeps, {done['wakes']} wakes, {done['moves']} moves of active paths."
            f" Lost {len(lost)} of {sent} packets."
        )
        require(done["sleeps"] and done["wakes"] and done["moves"], "cables switch and LSPs move")
        require(not lost, "following demand loses no packet")

    def lose_daemon(self, daemon: subprocess.Popen[str]) -> None:
        everything = len(LINKS) * CABLES
        require(len(self.fabric.lit()) < everything, "some cables are asleep")
        daemon.send_signal(signal.SIGSTOP)
        self.wait("every cable wakes without the daemon", lambda: len(self.fabric.lit()) == everything)
        daemon.send_signal(signal.SIGCONT)
        cables = self.settle(
            "the saving returns with the daemon", lambda plan: plan.summary.cables_on < everything
        )
        sent, lost = self.judge()
        print(
            f"The daemon froze: all {everything} cables woke, then {cables} stayed on."
            f" Lost {len(lost)} of {sent} packets."
        )
        require(not lost, "losing the daemon loses no packet")

    def cut_each_link(self) -> None:
        # A sleeping link would not notice its cut.
        self.change(pb.Edits(put_lsps=lsps(EVENING), policy=model.Policy(keep_connected=3)))
        sent, lost, outages, protected = zip(*map(self.cut, self.fabric.links.values()), strict=True)
        millis = [outage * 1000 for outage in outages if outage]
        require(millis, "some cut hits traffic")
        print(
            f"Cut {len(sent)} links, {len(millis)} under traffic. Lost {sum(lost)} of {sum(sent)} packets,"
            f" all before the switch-over, which took {statistics.median(millis):.0f} ms (median) and"
            f" {max(millis):.0f} ms (worst). Protection was back within {max(protected):.1f} s."
        )

    def cut(self, link: model.Link) -> tuple[int, int, float, float]:
        """Returns the packets sent and lost, and the seconds until the last loss and protection."""

        def is_whole(plan: model.Plan) -> bool:
            links_work = all(
                each.state == model.LINK_STATE_UP and any(c.on for c in each.cables) for each in plan.links
            )
            return links_work and not plan.summary.cables_failed

        self.settle("every link is in use", is_whole)
        require(not self.judge()[1], "a repair loses no packet")
        with self.fabric.lock:
            start = time.monotonic()
            self.fabric.cut(link, is_cut=True)
        self.settle(f"protection returns after the cut of {link.id}", lambda plan: len(plan.down) == 1)
        protected = time.monotonic() - start
        sent, lost = self.judge()
        self.fabric.cut(link, is_cut=False)
        outage = max((packet.time - start for packet in lost), default=0)
        require(
            all(link.id in packet.path.links for packet in lost), f"only paths over {link.id} lose packets"
        )
        require(outage < SWITCH_SECONDS, f"LSPs leave {link.id} within {SWITCH_SECONDS} s")
        return sent, len(lost), outage, protected


def main(binary: str) -> None:
    command = [binary, "serve", "--config", str(Path(__file__).with_name("daemon.toml"))]
    daemon = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    greeting = daemon.stdout.readline() if daemon.stdout else ""
    require(greeting, "the daemon starts")
    lab, stops = Lab(greeting.split()[-1]), (threading.Event(), threading.Event())
    network = model.Plan(
        nodes=[model.Node(id=router) for router in ROUTERS], links=lab.fabric.links.values(), lsps=lsps(DAY)
    )
    lab.api.Load(iter([pb.LoadRequest(plan=network, last=True)]), timeout=HANG_SECONDS)
    with ThreadPoolExecutor() as pool:
        try:
            lab.threads.append(pool.submit(lab.executor.run, stops[0]))
            lab.settle("the first plan is carried out")
            lab.threads.append(pool.submit(lab.traffic.run, stops[1]))
            lab.follow_demand()
            lab.lose_daemon(daemon)
            lab.cut_each_link()
            lab.settle(
                "the last repair is noticed", lambda plan: not plan.down and not plan.summary.cables_failed
            )
            require(not lab.judge()[1], "a repair loses no packet")
        finally:
            for stop in stops:
                stop.set()


if __name__ == "__main__":
    main(sys.argv[1])
