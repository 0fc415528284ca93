"""The executor against the real daemon, whose path is in CABLESLEEP. The lab tests it on packets."""

import os
import socket
import subprocess
import tempfile
import threading
import time
import unittest
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import grpc

from cablesleep.v1 import plan_pb2 as model
from cablesleep.v1 import service_pb2 as pb
from cablesleep.v1.service_pb2_grpc import CablesleepServiceStub
from client import Client, SupersededError
from driver import LoggingDriver, RefusedError
from executor import Executor

HANG_SECONDS = 60
TOKENS = {role: f"secret-token-of-the-{role}" for role in ("operator", "executor")}
CONFIG = """
ephemeral = true
http = "127.0.0.1:0"
optimizer = { time-limit = "30ms", pause = "50ms", threads = 1 }
control = { rollout = "confirmed", sleep-hold = "30ms", max-sleep-share = 1.0, recovery-hold = "30ms" }
watch = { heartbeat = "200ms" }
tls = { certificate = "daemon.crt", key = "daemon.key" }
users = [
  { name = "noc", role = "operator", token-file = "operator" },
  { name = "sdn", role = "executor", token-file = "executor" },
]
"""
CERTIFY = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=daemon"
    " -addext subjectAltName=IP:127.0.0.1 -keyout daemon.key -out daemon.crt"
)


class ExecutorTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name, text in {**TOKENS, "config.toml": CONFIG}.items():
            (self.folder / name).write_text(text)
        subprocess.run(CERTIFY.split(), cwd=self.folder, check=True, capture_output=True)
        self.tls = grpc.ssl_channel_credentials((self.folder / "daemon.crt").read_bytes())
        self.serve("127.0.0.1:0")
        self.load("first")

    def serve(self, address: str) -> None:
        binary = Path(os.environ["CABLESLEEP"]).resolve()
        command = [str(binary), "serve", "--config", "config.toml", "--listen", address]
        self.daemon = self.enterContext(
            subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        )
        self.addCleanup(self.daemon.kill)
        assert self.daemon.stdout
        self.address = self.daemon.stdout.readline().decode().split("https://")[1].strip()
        token = grpc.access_token_call_credentials(TOKENS["operator"])
        channel = grpc.secure_channel(self.address, grpc.composite_channel_credentials(self.tls, token))
        self.api = CablesleepServiceStub(self.enterContext(channel))

    def load(self, lsp_id: str) -> None:
        """A triangle of links with two cables each, of which one each is enough."""
        plan = model.Plan(nodes=[model.Node(id=name) for name in "abc"])
        plan.lsps.add(id=lsp_id, source="a", target="b", bandwidth_bps=1)
        for name in ("ab", "bc", "ca"):
            cables = [model.Cable(id=f"{name}{n}", capacity_bps=10) for n in (1, 2)]
            plan.links.add(id=name, source=name[0], target=name[1], cables=cables)
        self.api.Load(iter([pb.LoadRequest(plan=plan, last=True)]), wait_for_ready=True, timeout=HANG_SECONDS)

    def execute(self, driver: LoggingDriver, election_id: int = 1, *others: str) -> Future[None]:
        client = Client([*others, f"https://{self.address}"], TOKENS["executor"], self.tls)
        pool, self.stop = self.enterContext(ThreadPoolExecutor()), threading.Event()
        self.addCleanup(self.stop.set)
        return pool.submit(Executor(client, driver, election_id, patience=3).run, self.stop)

    def until(self, holds: Callable[[], object]) -> None:
        deadline = time.monotonic() + HANG_SECONDS
        while not holds():
            self.assertLess(time.monotonic(), deadline, "it never came about")
            time.sleep(0.02)

    def until_settled(self, driver: LoggingDriver, *lsps: str) -> None:
        def is_settled() -> bool:
            plan = next(self.api.GetPlan(pb.GetPlanRequest())).plan
            cables = [cable for link in plan.links for cable in link.cables]
            confirmed = {cable.id for cable in cables if cable.state == model.CABLE_STATE_ASLEEP}
            shut = {part_id for (_, part_id), up in driver.up.copy().items() if not up}
            is_routed = tuple(driver.paths) == lsps and not plan.summary.lsps_moving
            return is_routed and len(shut) == 3 and shut == confirmed

        self.until(is_settled)

    def test_it_passes_over_a_dead_address_and_an_unknown_id_and_removes_a_stray_lsp(self) -> None:
        dead, driver = self.enterContext(socket.socket()), LoggingDriver()
        dead.bind(("127.0.0.1", 0))
        driver.up["link", "unheard-of"], driver.paths["stray"] = True, []
        self.execute(driver, 1, f"https://127.0.0.1:{dead.getsockname()[1]}")
        self.until_settled(driver, "first")
        self.api.Change(pb.ChangeRequest(edits=pb.Edits(delete_lsps=["first"])))
        self.until_settled(driver)

    def test_a_refused_move_is_reported_and_carried_out_when_it_is_offered_again(self) -> None:
        commands: set[int] = set()

        class Reluctant(LoggingDriver):
            def route(self, lsp: model.Lsp) -> None:
                commands.add(lsp.command)
                if len(commands) == 1:
                    raise RefusedError("not now")
                super().route(lsp)

        self.execute(driver := Reluctant())
        self.until_settled(driver, "first")

    def test_a_superseded_executor_touches_nothing_and_one_that_is_stopped_wakes_all(self) -> None:
        old, late, new = LoggingDriver(), LoggingDriver(), LoggingDriver()
        first = self.execute(old)
        self.until_settled(old, "first")
        second, stop = self.execute(new, 2), self.stop
        self.assertIsInstance(first.exception(HANG_SECONDS), SupersededError)
        self.assertIn(False, old.up.values())
        self.assertIsInstance(self.execute(late).exception(HANG_SECONDS), SupersededError)
        self.assertEqual((late.up, late.paths), ({}, {}))
        self.until_settled(new, "first")
        stop.set()
        second.result(HANG_SECONDS)
        self.assertNotIn(False, new.up.values())

    def test_it_wakes_all_without_a_daemon_keeps_lsps_under_an_empty_one_and_follows_a_new_store(
        self,
    ) -> None:
        self.execute(driver := LoggingDriver())
        self.until_settled(driver, "first")
        self.daemon.kill()
        self.daemon.wait()
        self.until(lambda: False not in driver.up.copy().values())
        self.serve(self.address)
        self.until(lambda: self.api.GetStatus(pb.GetStatusRequest(), wait_for_ready=True).executor_present)
        self.assertEqual(list(driver.paths), ["first"])
        self.load("second")
        self.until_settled(driver, "second")

    def test_it_wakes_all_as_soon_as_the_daemon_is_degraded_and_never_obeys_an_older_command(self) -> None:
        driver = LoggingDriver()
        executor = Executor(Client([f"https://{self.address}"], TOKENS["executor"], self.tls), driver, 1, 600)

        def send(command: int, *, on: bool, health: pb.Health.ValueType = pb.HEALTH_SERVING) -> bool:
            link = model.Link(cables=[model.Cable(id="ab1", on=on, command=command)])
            executor._take([pb.Update(plan=model.Plan(links=[link]), snapshot=True)])
            executor._take(pb.Heartbeat(health=health))
            for _ in range(2):  # It acts only after a report has shown that it is elected.
                executor._step()
            return driver.up["cable", "ab1"]

        self.assertFalse(send(7, on=False))
        self.assertTrue(send(7, on=False, health=pb.HEALTH_DEGRADED))
        self.assertFalse(send(7, on=False))
        self.assertTrue(send(9, on=True))
        self.assertTrue(send(8, on=False))
