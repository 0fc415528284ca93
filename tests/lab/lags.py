"""lags.py BINARY is the script of the LAG lab. It runs in the guest, in a folder that it may write to."""

import sys
import time
from pathlib import Path

from lab import DEFAULTS, Lab, kill, require, wait
from network import Network
from packets import Stream, Traffic

RING = "ab bc cd da"
CABLES = 4
# In Mbit/s. With the headroom it needs every cable.
SURGE = 20
NO_DRAIN = "forwarding-viable = false\naccept-loss = true\n"
# The cables that the light load leaves asleep.
SPARE = len(RING.split()) * (CABLES - 1)


class LagLab(Lab):
    """Packets go both ways on every link, and no LSP declares them."""

    def __init__(self, binary: str) -> None:
        # A surge is made of large packets, which the guest's one slow core can afford.
        super().__init__(binary, network := Network(RING, cables=CABLES, delay="100ms", mtu=65_000))
        self.write_routers(DEFAULTS)
        self.discover()
        self.start_daemon()
        self.check()
        self.traffic = Traffic(
            [
                Stream(end.router, end.far, end.opposite.address, surge=SURGE * (end in network.links))
                for end in network.ends
            ]
        )
        self.start_executor()

    def settle(self, *, is_surging: bool, drains: bool = True) -> None:
        self.traffic.is_surging, asleep = is_surging, 0 if is_surging else SPARE
        wait(
            f"{asleep} cables sleep",
            lambda: self.network.disabled() == 2 * asleep and self.is_settled(asleep),
        )
        wait(
            "the ports that sleep are drained, and no others",
            lambda: self.network.drained() == 2 * asleep * drains,
        )

    def begin(self, step: str, *, is_surging: bool) -> None:
        """Changes the load, and returns as soon as the executor has logged a step of its answer."""
        known = len(Path("executor.log").read_text())
        self.traffic.is_surging = is_surging
        wait(
            f"the executor begins {step}",
            lambda: f" {step}" in Path("executor.log").read_text()[known:],
            0.05,
        )


def days(lab: LagLab, *, drains: bool) -> str:
    for is_surging in (False, True, False, True):
        lab.settle(is_surging=is_surging, drains=drains)
    return f"{2 * SPARE} sleeps and {2 * SPARE} wakes"


def kills(lab: LagLab) -> None:
    for step, is_surging in (("draining", False), ("enabling", True)):
        lab.begin(step, is_surging=is_surging)
        kill(lab.executor)
        lab.start_executor()
        lab.settle(is_surging=is_surging)
        lab.judge(f"the executor is killed while {step}")

    lab.begin("draining", is_surging=False)
    lab.network.kill_target("b")
    others = [end for end in lab.network.links if "b" not in (end.router, end.far)]
    wait("the other links sleep", lambda: all(len(lab.network.enabled(end)) == 1 for end in others))
    require(
        all(len(lab.network.enabled(end)) == CABLES for end in lab.network.ends if end.far == "b"),
        "nothing sleeps toward b",
    )
    lab.network.start_targets("b")
    lab.settle(is_surging=False)
    lab.judge("a target is killed while draining")

    lab.settle(is_surging=True)
    lab.begin("disabling", is_surging=False)
    kill(lab.daemon)
    wait("every cable wakes", lambda: lab.network.disabled() == 0 and lab.network.drained() == 0)
    lab.start_daemon()
    lab.settle(is_surging=False)
    lab.judge("the daemon is killed while disabling")


def failures(lab: LagLab) -> None:
    cut, shut = lab.network.links[0], lab.network.links[2]
    [cut_port], [shut_port] = lab.network.enabled(cut), lab.network.enabled(shut)
    lab.network.cut(cut, cut_port, is_cut=True)
    lab.network.set_by_hand(shut, shut_port, on=False)
    wait("a sibling of each wakes", lambda: lab.is_settled(SPARE - 2, failed=2))
    lab.judge("the only member of one link fails, and that of another is disabled by hand", may_lose=True)
    time.sleep(3)
    lab.judge("their siblings have woken")

    kill(lab.executor)
    lab.start_executor()
    time.sleep(8)
    lab.stop_executor()
    require(
        lab.network.disabled() == 1 and shut_port not in lab.network.enabled(shut),
        "the port that was disabled stays down",
    )
    require(lab.network.drained() == 0, "a stop leaves nothing drained")
    lab.judge("the executor is restarted and stopped")
    lab.network.cut(cut, cut_port, is_cut=False)
    lab.network.set_by_hand(shut, shut_port, on=True)


def main(binary: str) -> None:
    lab = LagLab(binary)
    lab.judge(days(lab, drains=True))
    kills(lab)
    failures(lab)

    lab.write_routers(DEFAULTS + NO_DRAIN)
    lab.traffic.is_surging = True
    lab.start_executor()
    lab.settle(is_surging=True)
    lab.judge("both are mended, with no drain", may_lose=True)
    require(
        lab.judge(f"{days(lab, drains=False)} with draining off", may_lose=True), "the lab can tell a loss"
    )
    print("PASSED")


if __name__ == "__main__":
    main(sys.argv[1])
