"""The executor against the real daemon, whose path is in CABLESLEEP. The lab tests it on packets.

It needs openssl and etcd.
"""

import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import grpc

from cablesleep.v1 import plan_pb2 as model
from cablesleep.v1 import service_pb2 as pb
from cablesleep.v1.service_pb2_grpc import CablesleepServiceStub
from client import Client, SupersededError
from driver import LoggingDriver, Part, RefusedError
from executor import Executor

HANG_SECONDS = 60
TOKENS = {role: f"secret-token-of-the-{role}" for role in ("operator", "executor")}
CONFIG = """
http = "127.0.0.1:0"
optimizer = { time-limit = "30ms", pause = "50ms", threads = 1 }
control = { rollout = "confirmed", sleep-hold = "30ms", max-sleep-share = 1.0, recovery-hold = "30ms" }
watch = { heartbeat = "200ms" }
tls = { certificate = "daemon.crt", key = "daemon.key", client-ca = "sdn.crt" }
users = [
  { name = "noc", role = "operator", token-file = "operator" },
  { name = "sdn", role = "executor", token-file = "executor" },
  { name = "certified", role = "executor", certificate-name = "sdn.test" },
]
"""
CERTIFY = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={0} -keyout {0}.key"
    " -out {0}.crt -addext subjectAltName={1} -addext basicConstraints=CA:FALSE"
)
CERTIFICATES = {"daemon": "IP:127.0.0.1", "sdn": "DNS:sdn.test", "stranger": "DNS:sdn.test"}


class DaemonCase(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name, text in {**TOKENS, "config.toml": CONFIG}.items():
            (self.folder / name).write_text(text)
        for names in CERTIFICATES.items():
            subprocess.run(CERTIFY.format(*names).split(), cwd=self.folder, check=True, capture_output=True)
        self.tls = grpc.ssl_channel_credentials((self.folder / "daemon.crt").read_bytes())

    def start(self, *command: str, log: str = os.devnull) -> subprocess.Popen[bytes]:
        with (self.folder / log).open("w") as errors:
            process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.PIPE, stderr=errors)
        self.enterContext(process)
        self.addCleanup(process.kill)
        return process

    def serve(self, address: str = "127.0.0.1:0", store: str = "--ephemeral") -> None:
        binary = str(Path(os.environ["CABLESLEEP"]).resolve())
        self.daemon = self.start(
            binary, "serve", "--config", "config.toml", "--listen", address, store, log="daemon.log"
        )
        assert self.daemon.stdout
        self.assertTrue(select.select([self.daemon.stdout], [], [], HANG_SECONDS)[0], "it never started")
        self.address = self.daemon.stdout.readline().decode().split("https://")[1].strip()
        token = grpc.access_token_call_credentials(TOKENS["operator"])
        channel = grpc.secure_channel(self.address, grpc.composite_channel_credentials(self.tls, token))
        self.api = CablesleepServiceStub(self.enterContext(channel))

    def status(self) -> pb.GetStatusResponse:
        return self.api.GetStatus(pb.GetStatusRequest(), wait_for_ready=True, timeout=HANG_SECONDS)

    def plan(self) -> model.Plan:
        return next(self.api.GetPlan(pb.GetPlanRequest(), timeout=HANG_SECONDS)).plan

    def load(self, lsp_id: str) -> None:
        """A triangle of links with two cables each, of which one each is enough."""
        plan = model.Plan(nodes=[model.Node(id=name) for name in "abc"])
        plan.lsps.add(id=lsp_id, source="a", target="b", bandwidth_bps=1)
        for name in ("ab", "bc", "ca"):
            cables = [model.Cable(id=f"{name}{n}", capacity_bps=10) for n in (1, 2)]
            plan.links.add(id=name, source=name[0], target=name[1], cables=cables)
        self.api.Load(
            iter([pb.LoadRequest(plan=plan, last=True, force=True)]),
            wait_for_ready=True,
            timeout=HANG_SECONDS,
        )

    def execute(
        self, driver: LoggingDriver, election_id: int = 1, *addresses: str, patience: float = 600
    ) -> Future[None]:
        servers = [f"https://{address}" for address in addresses or [self.address]]
        client = Client(servers, TOKENS["executor"], self.tls)
        pool, self.stop = self.enterContext(ThreadPoolExecutor()), threading.Event()
        self.addCleanup(self.stop.set)
        return pool.submit(Executor(client, driver, election_id, patience).run, self.stop)

    def until(self, holds: Callable[[], object]) -> None:
        deadline = time.monotonic() + HANG_SECONDS
        while not holds():
            self.assertLess(time.monotonic(), deadline, "it never came about")
            time.sleep(0.02)

    def until_settled(self, driver: LoggingDriver, *lsps: str) -> None:
        def is_settled() -> bool:
            plan = self.plan()
            cables = [cable for link in plan.links for cable in link.cables]
            confirmed = {cable.id for cable in cables if cable.state == model.CABLE_STATE_ASLEEP}
            shut = {part_id for (_, part_id), up in driver.up.copy().items() if not up}
            is_routed = tuple(driver.paths) == lsps and not plan.summary.lsps_moving
            return is_routed and len(shut) == 3 and shut == confirmed

        self.until(is_settled)


class OneDaemonTest(DaemonCase):
    def setUp(self) -> None:
        super().setUp()
        self.serve()
        self.load("first")

    def test_it_passes_over_a_dead_address_and_an_unknown_id_and_removes_a_stray_lsp(self) -> None:
        dead, driver = self.enterContext(socket.socket()), LoggingDriver()
        dead.bind(("127.0.0.1", 0))
        driver.up["link", "unheard-of"], driver.paths["stray"] = True, []
        self.execute(driver, 1, f"127.0.0.1:{dead.getsockname()[1]}", self.address)
        self.until_settled(driver, "first")
        self.api.Change(pb.ChangeRequest(edits=pb.Edits(delete_lsps=["first"])))
        self.until_settled(driver)

    def test_it_passes_over_hosts_that_never_answer(self) -> None:
        # At gRPC's own 20 s each, they would outlast HANG_SECONDS.
        silent = [self.enterContext(socket.create_server(("127.0.0.1", 0))) for _ in range(4)]
        self.enterContext(mock.patch("client.ANSWER_SECONDS", 1))
        addresses = [f"127.0.0.1:{host.getsockname()[1]}" for host in silent]
        self.execute(driver := LoggingDriver(), 1, *addresses, self.address)
        self.until_settled(driver, "first")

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
        self.execute(driver := LoggingDriver(), patience=3)
        self.until_settled(driver, "first")
        self.daemon.kill()
        self.daemon.wait()
        self.until(lambda: False not in driver.up.copy().values())
        self.serve(self.address)
        self.until(lambda: self.status().executor_present)
        self.assertEqual(list(driver.paths), ["first"])
        self.load("second")
        self.until_settled(driver, "second")

    def test_the_program_is_known_by_its_client_certificate_and_a_stranger_is_not(self) -> None:
        def run(name: str) -> subprocess.Popen[bytes]:
            main = str(Path(__file__).resolve().with_name("main.py"))
            flags = f"--server https://{self.address} --ca daemon.crt --cert {name}.crt --key {name}.key"
            return self.start(sys.executable, main, *flags.split(), log=f"{name}.log")

        run("stranger")
        self.until(lambda: "the watch of" in (self.folder / "stranger.log").read_text())
        self.assertFalse(self.status().executor_present)
        program = run("sdn")
        self.until(
            lambda: any(cable.state == model.CABLE_STATE_ASLEEP for cable in self.plan().links[0].cables)
        )
        program.terminate()
        self.assertEqual(program.wait(HANG_SECONDS), 0)
        self.assertIn("waking every cable: the executor is stopping", (self.folder / "sdn.log").read_text())


class SlowDriver(LoggingDriver):
    """A network whose cables take a moment to wake, and that notes each LSP left on a dead link."""

    def __init__(self) -> None:
        super().__init__()
        self.up = {("cable", f"{link}{n}"): True for link in ("ab", "bc", "ca") for n in (1, 2)}
        self.waking: dict[str, float] = {}
        self.outages: set[str] = set()

    def power(self, link: model.Link, cable: model.Cable) -> None:
        if cable.on and not self.up["cable", cable.id]:
            self.waking.setdefault(cable.id, time.monotonic() + 0.5)
        else:
            self.waking.pop(cable.id, None)
            super().power(link, cable)

    def observe(self) -> dict[Part, bool]:
        for cable_id in [cable_id for cable_id, due in self.waking.items() if due < time.monotonic()]:
            self.up["cable", cable_id] = bool(self.waking.pop(cable_id))
        for lsp_id, links in self.paths.items():
            if not all(self.up["cable", f"{link}1"] or self.up["cable", f"{link}2"] for link in links):
                self.outages.add(lsp_id)
        return self.up


class RestoreTest(DaemonCase):
    def change(self, *drain: str) -> None:
        self.api.Change(
            pb.ChangeRequest(edits=pb.Edits(drain=drain)), wait_for_ready=True, timeout=HANG_SECONDS
        )

    def restart(self, store: str, address: str) -> None:
        self.daemon.kill()
        self.daemon.wait()
        self.serve(address, f"--state-dir={store}")

    def put_back(self, revisions_ahead: int) -> None:
        """The copy has the LSP on link ab. It has left that since, and the link sleeps."""
        self.serve(store="--state-dir=live")
        self.load("first")
        self.execute(driver := SlowDriver())
        self.until_settled(driver, "first")
        address = self.address
        self.daemon.send_signal(signal.SIGSTOP)
        shutil.copytree(self.folder / "live", self.folder / "copy")
        self.daemon.send_signal(signal.SIGCONT)
        self.change("ab")
        self.until(lambda: not (driver.up["cable", "ab1"] or driver.up["cable", "ab2"]))
        lost = self.plan().revision

        self.restart("copy", "127.0.0.1:0")
        while self.status().plan.revision < lost + revisions_ahead:
            self.change()
        self.restart("copy", address)
        self.until(lambda: self.status().executor_present and driver.paths["first"] == ["ab"])
        self.until_settled(driver, "first")
        self.assertEqual(driver.outages, set())
        self.assertNotIn('state="failed"', (self.folder / "daemon.log").read_text())

    def test_it_follows_a_store_that_went_back(self) -> None:
        self.put_back(revisions_ahead=-1_000)

    def test_it_follows_a_store_that_went_back_and_has_made_other_revisions_since(self) -> None:
        self.put_back(revisions_ahead=5)


class FailoverTest(DaemonCase):
    """Two daemons on one etcd. `daemon`, `address` and `api` are the standby's."""

    def setUp(self) -> None:
        super().setUp()
        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
            url, peer = (f"http://127.0.0.1:{held.getsockname()[1]}" for held in (one, two))
        self.etcd_command = (
            f"etcd --listen-client-urls {url} --advertise-client-urls {url} --listen-peer-urls {peer}"
            f" --initial-advertise-peer-urls {peer} --initial-cluster default={peer}"
        ).split()
        self.etcd = self.start(*self.etcd_command)
        self.serve(store=f"--etcd={url}")
        self.until_health(pb.HEALTH_SERVING)
        self.load("first")
        self.leader, self.leader_address = self.daemon, self.address
        self.serve(store=f"--etcd={url}")
        self.until_health(pb.HEALTH_STANDBY)

    def until_health(self, health: pb.Health.ValueType) -> None:
        self.until(lambda: self.status().health == health)

    def follow(self, *addresses: str) -> LoggingDriver:
        self.execute(driver := LoggingDriver(), 1, *addresses)
        self.until(lambda: list(driver.up.copy().values()).count(False) == 3)
        return driver

    def fail_over(self, how: signal.Signals) -> None:
        driver = self.follow(self.leader_address, self.address)
        self.leader.send_signal(how)
        self.until_health(pb.HEALTH_SERVING)
        self.load("second")
        self.until_settled(driver, "second")

    def test_it_goes_straight_to_the_leader_that_a_standby_names(self) -> None:
        other = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        self.follow(self.address, f"127.0.0.1:{other.getsockname()[1]}", self.leader_address)
        self.assertFalse(select.select([other], [], [], 0)[0], "it tried the next in its list")

    def test_it_keeps_its_token_from_a_leader_that_is_not_in_its_list(self) -> None:
        client = Client([f"https://{self.address}"], TOKENS["executor"], self.tls)
        self.addCleanup(client.hang_up)
        watch = client.watch(threading.Event())
        self.assertEqual([next(watch), next(watch)], [None, None])

    def test_it_leaves_a_leader_that_stops(self) -> None:
        self.fail_over(signal.SIGTERM)

    def test_it_leaves_a_leader_that_dies(self) -> None:
        self.fail_over(signal.SIGKILL)

    def test_it_leaves_a_frozen_leader_without_waiting_out_its_patience(self) -> None:
        self.fail_over(signal.SIGSTOP)

    def test_it_wakes_all_while_etcd_is_gone_and_then_follows_the_plan_again(self) -> None:
        driver = self.follow(self.leader_address, self.address)
        self.etcd.kill()
        self.etcd.wait()
        self.until(lambda: False not in driver.up.copy().values())
        self.assertEqual(list(driver.paths), ["first"])
        self.start(*self.etcd_command)
        self.until(lambda: list(driver.up.copy().values()).count(False) == 3)


class StepTest(unittest.TestCase):
    """Orders of events that a real daemon gives only by chance, on a clock that the test moves."""

    def setUp(self) -> None:
        self.clock = self.enterContext(mock.patch("executor.time")).monotonic
        self.clock.return_value = 0.0
        self.network, self.client = LoggingDriver(), mock.Mock(Client)
        self.driver = mock.Mock(wraps=self.network)
        self.executor = Executor(self.client, self.driver, election_id=1, patience=600)

    def send(
        self,
        *cables: model.Cable,
        lsp: model.Lsp | None = None,
        election_id: int = 1,
        health: pb.Health.ValueType = pb.HEALTH_SERVING,
    ) -> None:
        links, lsps = [model.Link(id="ab", cables=cables)], [lsp] if lsp else []
        plan = model.Plan(links=links, lsps=lsps, election_id=election_id)
        self.executor._take([pb.Update(plan=plan, whole_topology=True)])
        self.executor._take(pb.Heartbeat(health=health))
        for _ in range(2):  # It acts only after a report has shown that it is elected.
            self.executor._step()

    def test_it_wakes_all_as_soon_as_the_daemon_is_degraded_and_never_obeys_an_older_command(self) -> None:
        def send(command: int, *, on: bool, health: pb.Health.ValueType = pb.HEALTH_SERVING) -> bool:
            self.send(model.Cable(id="ab1", on=on, command=command), health=health)
            return self.network.up["cable", "ab1"]

        self.assertFalse(send(7, on=False))
        self.assertTrue(send(7, on=False, health=pb.HEALTH_DEGRADED))
        self.assertFalse(send(7, on=False))
        self.assertTrue(send(9, on=True))
        self.assertTrue(send(8, on=False))

    def test_it_obeys_no_command_that_is_meant_for_its_successor(self) -> None:
        self.send(model.Cable(id="ab1", on=True))
        with self.assertRaises(SupersededError):
            self.send(model.Cable(id="ab1", on=False, command=7), election_id=2)
        self.assertTrue(self.network.up["cable", "ab1"])

    def test_nothing_moves_or_sleeps_while_the_plan_counts_on_a_cable_that_is_still_waking(self) -> None:
        self.network.up = {("cable", "ab1"): False, ("cable", "ab2"): True}
        self.driver.power.side_effect = lambda _, cable: None if cable.on else mock.DEFAULT
        waking = model.Cable(id="ab1", on=True, state=model.CABLE_STATE_UP)
        self.send(waking, model.Cable(id="ab2", command=7), lsp=lsp_over_ab())
        self.assertEqual((self.network.paths, self.network.up["cable", "ab2"]), ({}, True))
        waking.state = model.CABLE_STATE_FAILED
        self.send(waking, model.Cable(id="ab2", command=7))
        self.assertEqual((self.network.paths, self.network.up["cable", "ab2"]), ({"x": ["ab"]}, False))

    def test_it_neither_sets_up_nor_removes_a_fixed_lsp(self) -> None:
        cable, lsp = model.Cable(id="ab1", on=True, state=model.CABLE_STATE_UP), lsp_over_ab()
        lsp.fixed = True
        self.send(cable, lsp=lsp)
        self.executor._take([pb.Update(removed_lsps=[lsp.id], plan=model.Plan(election_id=1))])
        self.send(cable)
        self.send(cable, lsp=lsp)
        self.executor._take([pb.Update(snapshot=True, plan=model.Plan(election_id=1))])
        self.send(cable)
        self.driver.route.assert_not_called()
        self.driver.remove.assert_not_called()
        lsp.fixed = False
        self.send(cable, lsp=lsp)
        self.assertEqual(self.network.paths, {"x": ["ab"]})

    def test_a_long_list_of_sleeps_gives_way_to_a_newer_command(self) -> None:
        def slowly(*_: object) -> object:
            self.clock.return_value += 1
            return mock.DEFAULT

        self.driver.power.side_effect = slowly
        self.send(*(model.Cable(id=f"ab{n}", command=7) for n in range(9)))
        self.send(*(model.Cable(id=f"ab{n}", on=True, command=8) for n in range(9)))
        self.assertEqual(sum(not call.args[1].on for call in self.driver.power.call_args_list), 1)

    def test_a_refusal_that_the_daemon_will_not_offer_again_is_retried_and_holds_up_sleeps(self) -> None:
        self.driver.route.side_effect = RefusedError("not now")
        self.send(model.Cable(id="ab1", command=7), lsp=lsp_over_ab())
        self.assertEqual(self.network.up, {})
        self.driver.route.side_effect = None
        self.clock.return_value += 60
        for _ in range(2):
            self.executor._step()
        self.assertEqual((self.network.paths, self.network.up), ({"x": ["ab"]}, {("cable", "ab1"): False}))

    def test_a_refusal_that_the_daemon_works_around_holds_up_nothing(self) -> None:
        self.driver.route.side_effect = RefusedError("not now")
        self.send(model.Cable(id="ab1", command=7), lsp=lsp_over_ab(model.Retiring(command=3)))
        self.assertFalse(self.network.up["cable", "ab1"])

    def test_a_dead_link_is_reported_at_each_new_topology_and_never_to_an_empty_store(self) -> None:
        def told(*cables: model.Cable) -> list[pb.Observation]:
            self.client.reset_mock()
            self.send(*cables)
            return [seen for call in self.client.report.call_args_list for seen in call.args[0].observations]

        self.driver.observe.return_value = {("link", "ab"): False}
        self.assertEqual(told(), [])
        down = pb.Observation(element=model.Element(link="ab"), up=False)
        for _ in range(2):
            self.assertEqual(told(model.Cable(id="ab1")), [down])


def lsp_over_ab(*retiring: model.Retiring) -> model.Lsp:
    return model.Lsp(id="x", command=5, active=model.Path(links=["ab"]), retiring=retiring)
