"""igp.py BINARY is the script of the IGP lab. It runs in the guest, in a folder that it may write to."""

import itertools
import sys
import time

from frr import Frr, router_id
from lab import DEFAULTS, Lab, fetch, hold, kill, require, wait
from network import End, Network
from packets import Stream, Traffic

# Three equal paths join a and c, and two join b and d.
METRICS = {"ab": 10, "bc": 10, "cd": 10, "ad": 10, "ac": 20}
CABLES = 6
# All other pairs send small packets.
MEGABITS = {"ab": 14, "ac": 9, "db": 4}
# The plan or the routes have settled once they have stood still for so long.
CALM_SECONDS, CONVERGED_SECONDS = 12, 2
JUDGED_SECONDS = 5


class IgpLab(Lab):
    """IS-IS routes all traffic, and each cable drops what exceeds its rate."""

    def __init__(self, binary: str) -> None:
        network = Network(" ".join(METRICS), cables=CABLES, delay="5ms", mtu=65_000, is_limited=True)
        super().__init__(binary, network)
        self.frr = Frr(network)
        for end in network.ends:
            self.set_metric(end, METRICS["".join(sorted(end.router + end.far))])
        self.converge()
        self.write_routers(DEFAULTS)
        self.discover()
        pairs = itertools.permutations(network.routers, 2)
        self.traffic = Traffic([Stream(a, b, router_id(b), surge=MEGABITS.get(a + b, 0)) for a, b in pairs])
        self.traffic.is_surging = True
        self.start_daemon()

    def set_metric(self, end: End, metric: int) -> None:
        self.frr.configure(end.router, f"interface {end.bond}\nisis metric {metric}")

    def converge(self, without: End | None = None) -> None:
        """Waits until each router reaches every other, uses each link but that one, and changes no route."""
        cut = [without, without.opposite] if without else []
        wanted = {(end.router, end.bond) for end in self.network.ends if end not in cut}

        def routes() -> object:
            tables = {router: self.network.routes(router) for router in self.network.routers}
            used = {
                (router, bond)
                for router, table in tables.items()
                for bonds in table.values()
                for bond in bonds
            }
            is_whole = all(router_id(b) in tables[a] for a, b in itertools.permutations(tables, 2))
            return is_whole and used == wanted and tables

        hold("IS-IS converges", routes, CONVERGED_SECONDS)

    def rest(self) -> int:
        """Lets cables sleep, and then kills the executor, so that no wake can come to the rescue."""

        def asleep() -> int:
            count = self.network.disabled() // 2
            return count if self.is_settled(count) else 0

        self.start_executor()
        hold("the plan comes to rest", asleep, CALM_SECONDS)
        kill(self.executor)
        return len(METRICS) * CABLES - self.network.disabled() // 2

    def cut(self, link: End, *, may_lose: bool) -> int:
        disabled = self.network.disabled()
        self.network.cut_link(link, is_cut=True)
        self.converge(without=link)
        self.traffic.judge()
        time.sleep(JUDGED_SECONDS)
        lost = self.judge(f"{link.router}-{link.far} is cut, and IS-IS has converged", may_lose=may_lose)
        require(self.network.disabled() == disabled, "no cable has woken")
        self.network.cut_link(link, is_cut=False)
        self.converge()
        return lost


def main(binary: str) -> None:
    lab = IgpLab(binary)
    on = lab.rest()
    status = lab.command("status")
    require("proved from the IGP metrics" in status, f"the metrics explain the loads: {status}")
    lab.judge(f"cables sleep until {on} of {len(METRICS) * CABLES} are on")
    for link in lab.network.links:
        lab.cut(link, may_lose=False)

    lab.command("policy", "--igp-protection", "none")
    print(f"With no protection, {lab.rest()} are on", flush=True)
    require(any(lab.cut(link, may_lose=True) for link in lab.network.links), "the lab can tell a loss")

    lab.start_executor()
    lab.set_metric(lab.network.links[0], 77)
    wait(
        "the daemon hears of a new metric",
        lambda: 77 in (it["metric"] for it in fetch(7412, "/v1/plan")["links"]),
    )
    print("PASSED")


if __name__ == "__main__":
    main(sys.argv[1])
