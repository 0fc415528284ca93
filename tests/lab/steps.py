"""steps.py BINARY is the lab's script. It runs in the guest, in a folder that it may write to."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from urllib.request import urlopen

from network import CABLES, ENDS, LINKS, ROUTERS, Network, gnmi_address
from packets import Traffic

DAEMON_CONFIG = """
optimizer = { time-limit = "20ms", pause = "5s", threads = 1 }
watch = { heartbeat = "1s" }
[control]
rollout = "confirmed"
sleep-hold = "2s"
max-sleep-share = 1.0
recovery-hold = "1s"
max-hold = "4s"
"""
DEFAULTS = '[defaults]\nplaintext = true\nsample-interval = "2s"\ncounter-delay = "0s"\n'
NO_DRAIN = "forwarding-viable = false\naccept-loss = true\n"
# What a step may take, even on a busy machine.
HANG_SECONDS = 90
# The cables that the light load leaves asleep.
SPARE = len(LINKS) * (CABLES - 1)


def require(holds: object, promise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {promise}")


def wait(what: str, holds: Callable[[], object], pause: float = 0.5) -> None:
    deadline = time.monotonic() + HANG_SECONDS
    while not holds():
        require(time.monotonic() < deadline, what)
        time.sleep(pause)


class Lab:
    def __init__(self, binary: str) -> None:
        self.binary, self.began, self.network = binary, time.monotonic(), Network()
        self.write_routers(DEFAULTS)
        Path("daemon.toml").write_text(DAEMON_CONFIG)
        whole = f"found {len(LINKS) * CABLES} cables in {len(LINKS)} links"
        discover = ("discover", "-o", "network.toml", "--force")
        wait("discover finds every cable", lambda: whole in self.look(*discover), 2)
        self.start_daemon()
        wait("check finds no problem", lambda: self.look("check").count("reachable, ok") == len(ROUTERS), 2)
        self.traffic = Traffic()
        self.start_executor()

    def write_routers(self, defaults: str) -> None:
        entries = (f'[[routers]]\nid = "{router}"\ngnmi = "{gnmi_address(router)}"\n' for router in ROUTERS)
        Path("routers.toml").write_text(defaults + "".join(entries))

    def look(self, *arguments: str) -> str:
        """Runs a command of the executor that changes nothing, and returns what it said."""
        with Path("look.log").open("w") as log:
            command = [self.binary, "executor", *arguments, "--routers", "routers.toml"]
            subprocess.run(command, stdout=log, stderr=log, check=False)
        return Path("look.log").read_text()

    def start(self, log: str, *arguments: str) -> subprocess.Popen[bytes]:
        with Path(log).open("a") as file:
            process = subprocess.Popen([self.binary, *arguments], stdout=subprocess.PIPE, stderr=file)
        require(process.stdout and process.stdout.readline(), f"{arguments[0]} starts")
        return process

    def start_daemon(self) -> None:
        self.daemon = self.start(
            "daemon.log", "serve", "network.toml", "--config", "daemon.toml", "--state-dir", "/run/store"
        )

    def start_executor(self) -> None:
        self.executor = self.start(
            "executor.log", "executor", "run", "--routers", "routers.toml", "--patience", "10s"
        )

    def stop_executor(self) -> None:
        self.executor.terminate()
        require(self.executor.wait(HANG_SECONDS) == 0, "the executor stops cleanly")

    def disabled(self) -> int:
        return sum(CABLES - len(self.network.enabled(end)) for end in ENDS)

    def is_settled(self, asleep: int, failed: int = 0) -> bool:
        """Whether the daemon has so many cables confirmed asleep, and all others but the failed ones up."""
        with urlopen("http://127.0.0.1:7412/v1/plan") as answer:
            links = json.load(answer)["links"]
        states = [(cable["on"], cable["state"]) for link in links for cable in link["cables"]]
        counts = states.count((False, "CABLE_STATE_ASLEEP")), states.count((True, "CABLE_STATE_UP"))
        return counts == (asleep, len(states) - asleep - failed)

    def settle(self, *, is_surging: bool, drains: bool = True) -> None:
        self.traffic.is_surging, asleep = is_surging, 0 if is_surging else SPARE
        wait(f"{asleep} cables sleep", lambda: self.disabled() == 2 * asleep and self.is_settled(asleep))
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

    def judge(self, what: str, *, may_lose: bool = False) -> int:
        lost, sent = self.traffic.judge()
        print(f"{time.monotonic() - self.began:4.0f} s  {what}: {lost} of {sent} packets lost", flush=True)
        require(sent > 0 and (may_lose or lost == 0), "no packet is lost")
        return lost


def days(lab: Lab, *, drains: bool) -> str:
    for is_surging in (False, True, False, True):
        lab.settle(is_surging=is_surging, drains=drains)
    return f"{2 * SPARE} sleeps and {2 * SPARE} wakes"


def kills(lab: Lab) -> None:
    for step, is_surging in (("draining", False), ("enabling", True)):
        lab.begin(step, is_surging=is_surging)
        lab.executor.kill()
        lab.executor.wait()
        lab.start_executor()
        lab.settle(is_surging=is_surging)
        lab.judge(f"the executor is killed while {step}")

    lab.begin("draining", is_surging=False)
    lab.network.kill_target("b")
    others = [end for end in LINKS if "b" not in (end.router, end.far)]
    wait("the other links sleep", lambda: all(len(lab.network.enabled(end)) == 1 for end in others))
    require(
        all(len(lab.network.enabled(end)) == CABLES for end in ENDS if end.far == "b"),
        "nothing sleeps toward b",
    )
    lab.network.start_targets("b")
    lab.settle(is_surging=False)
    lab.judge("a target is killed while draining")

    lab.settle(is_surging=True)
    lab.begin("disabling", is_surging=False)
    lab.daemon.kill()
    lab.daemon.wait()
    wait("every cable wakes", lambda: lab.disabled() == 0 and lab.network.drained() == 0)
    lab.start_daemon()
    lab.settle(is_surging=False)
    lab.judge("the daemon is killed while disabling")


def failures(lab: Lab) -> None:
    cut, shut = LINKS[0], LINKS[2]
    [cut_port], [shut_port] = lab.network.enabled(cut), lab.network.enabled(shut)
    lab.network.cut(cut, cut_port, is_cut=True)
    lab.network.set_by_hand(shut, shut_port, on=False)
    wait("a sibling of each wakes", lambda: lab.is_settled(SPARE - 2, failed=2))
    lab.judge("the only member of one link fails, and that of another is disabled by hand", may_lose=True)
    time.sleep(3)
    lab.judge("their siblings have woken")

    lab.executor.kill()
    lab.executor.wait()
    lab.start_executor()
    time.sleep(8)
    lab.stop_executor()
    require(
        lab.disabled() == 1 and shut_port not in lab.network.enabled(shut),
        "the port that was disabled stays down",
    )
    require(lab.network.drained() == 0, "a stop leaves nothing drained")
    lab.judge("the executor is restarted and stopped")
    lab.network.cut(cut, cut_port, is_cut=False)
    lab.network.set_by_hand(shut, shut_port, on=True)


def main(binary: str) -> None:
    lab = Lab(binary)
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
