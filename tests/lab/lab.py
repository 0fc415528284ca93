"""What all labs do: run a daemon and an executor from a routers file alone, and count packets."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.request import urlopen

from network import Network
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
# What a step may take, even on a busy machine.
HANG_SECONDS = 90


def require(holds: object, promise: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {promise}")


def wait(what: str, holds: Callable[[], object], pause: float = 0.5, limit: float = HANG_SECONDS) -> None:
    deadline = time.monotonic() + limit
    while not holds():
        require(time.monotonic() < deadline, what)
        time.sleep(pause)


def hold(what: str, look: Callable[[], object], seconds: float) -> None:
    """Waits until something is true, and has not changed for so long."""
    last: object = None
    since = 0.0

    def is_steady() -> bool:
        nonlocal last, since
        if (seen := look()) != last:
            last, since = seen, time.monotonic()
        return bool(seen) and time.monotonic() >= since + seconds

    wait(what, is_steady)


def fetch(port: int, path: str) -> Any:
    with urlopen(f"http://127.0.0.1:{port}{path}") as answer:
        return json.load(answer)


class Lab:
    traffic: Traffic

    def __init__(self, binary: str, network: Network) -> None:
        self.binary, self.began, self.network = binary, time.monotonic(), network
        Path("daemon.toml").write_text(DAEMON_CONFIG)

    def write_routers(self, defaults: str, more: Callable[[str], str] = lambda _: "") -> None:
        entries = (
            f'[[routers]]\nid = "{router}"\ngnmi = "{self.network.gnmi_address(router)}"\n{more(router)}'
            for router in self.network.routers
        )
        Path("routers.toml").write_text(defaults + "".join(entries))

    def discover(self) -> None:
        links = self.network.links
        whole = f"found {sum(link.cables for link in links)} cables in {len(links)} links"
        wait(
            "discover finds every cable",
            lambda: whole in self.look("discover", "-o", "network.toml", "--force"),
            2,
        )

    def check(self) -> None:
        wait(
            "check finds no problem",
            lambda: self.look("check").count("reachable, ok") == len(self.network.routers),
            2,
        )

    def look(self, *arguments: str) -> str:
        """Runs a command of the executor that changes nothing, and returns what it said."""
        with Path("look.log").open("w") as log:
            command = [self.binary, "executor", *arguments, "--routers", "routers.toml"]
            subprocess.run(command, stdout=log, stderr=log, check=False)
        return Path("look.log").read_text()

    def command(self, *arguments: str) -> str:
        return subprocess.check_output([self.binary, *arguments], text=True, stderr=subprocess.STDOUT)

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
        flags = ("--routers", "routers.toml", "--patience", "10s", "--pcep", "0.0.0.0:4189")
        self.executor = self.start("executor.log", "executor", "run", *flags)

    def stop_executor(self) -> None:
        self.executor.terminate()
        require(self.executor.wait(HANG_SECONDS) == 0, "the executor stops cleanly")

    def is_settled(self, asleep: int, failed: int = 0) -> bool:
        """Whether the daemon has so many cables confirmed asleep, and all others but the failed ones up."""
        links = fetch(7412, "/v1/plan")["links"]
        states = [(cable["on"], cable["state"]) for link in links for cable in link["cables"]]
        counts = states.count((False, "CABLE_STATE_ASLEEP")), states.count((True, "CABLE_STATE_UP"))
        return counts == (asleep, len(states) - asleep - failed)

    def judge(self, what: str, *, may_lose: bool = False) -> int:
        streams, sent = self.traffic.judge()
        lost, took = sum(streams.values()), time.monotonic() - self.began
        print(f"{took:4.0f} s  {what}: {lost} of {sent} packets lost", streams or "", flush=True)
        require(sent > 0 and (may_lose or lost == 0), "no packet is lost")
        return lost


def kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
