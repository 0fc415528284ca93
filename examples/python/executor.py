"""Carries out the daemon's commands through a driver. docs/integration.md gives the rules."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from cablesleep.v1 import service_pb2 as pb
from cablesleep.v1.plan_pb2 import CABLE_STATE_UP, Cable, Element, Link, Lsp
from client import Client, News, SupersededError
from driver import Driver, Part, RefusedError

log = logging.getLogger("executor")

# How often the driver is asked what is up, which bounds how late a failure is reported.
POLL_SECONDS = 0.02
HEARTBEAT_SECONDS = 1.0
OBSERVE_ALL_SECONDS = 10.0
# A long list of commands is broken off after this, so that reports and newer commands get a turn.
WORK_SECONDS = 0.5

# "cable" or "lsp", and an id.
Subject = tuple[str, str]


class Executor:
    def __init__(self, client: Client, driver: Driver, election_id: int, patience: float) -> None:
        """Every cable wakes once the daemon has been out of touch for `patience` seconds."""
        self._client, self._driver = client, driver
        self._election_id, self._patience = election_id, patience

        self._store_id = ""
        self._cables: dict[str, tuple[Link, Cable]] = {}
        self._lsps: dict[str, Lsp] = {}
        self._due_cables: set[str] = set()
        self._due_lsps: set[str] = set()
        # Of those, the ones with another active path. After a failure they are losing traffic.
        self._urgent: set[str] = set()
        # Tried again now and then: the daemon offers only an unconfirmed command again.
        self._refused: dict[str, Lsp] = {}
        # The newest command dealt with, and the bandwidth that went with it.
        self._dealt: dict[Subject, tuple[int, int]] = {}
        self._switching: dict[str, Cable] = {}
        self._results: dict[Subject, pb.CommandResult] = {}
        self._observed: Mapping[Part, bool] = {}
        self._told: dict[Part, bool] = {}

        self._is_current = self._is_elected = self._is_all_awake = False
        self._heard = self._acknowledged = self._hung_up = self._told_all = time.monotonic()

    def run(self, stop: threading.Event) -> None:
        """Works until `stop` is set. Unless it is superseded, it leaves every cable awake."""
        inbox: queue.Queue[News] = queue.Queue(maxsize=1000)

        def listen() -> None:
            for news in self._client.watch(stop):
                inbox.put(news)

        threading.Thread(target=listen, daemon=True).start()
        is_superseded = False
        try:
            while not stop.is_set():
                with suppress(queue.Empty):
                    self._take(inbox.get(timeout=POLL_SECONDS))
                    for _ in range(inbox.qsize()):
                        self._take(inbox.get())
                self._step()
        except SupersededError:
            is_superseded = True
            raise
        finally:
            stop.set()
            self._client.hang_up()
            if not is_superseded:
                self._wake_all("the executor is stopping")

    def _take(self, news: News) -> None:
        if news is None:
            self._is_current = self._is_elected = False
            return
        self._heard = time.monotonic()
        if isinstance(news, list):
            self._apply(news)
        else:
            # A heartbeat follows the backlog, so old commands are skipped and not replayed.
            self._is_current = news.health == pb.HEALTH_SERVING
            if not self._is_current:
                self._wake_all("the daemon is degraded")

    def _apply(self, parts: list[pb.Update]) -> None:
        if (elected := parts[0].plan.election_id) > self._election_id:
            raise SupersededError(f"election id {self._election_id} has been superseded by {elected}")
        if parts[-1].cursor.store_id != self._store_id:
            self._store_id = parts[-1].cursor.store_id
            self._dealt, self._switching, self._results = {}, {}, {}
        is_snapshot = any(part.snapshot for part in parts)
        if is_snapshot:
            fixed = {lsp.id for lsp in self._lsps.values() if lsp.fixed}
            self._due_lsps = self._due_lsps.union(self._lsps, self._driver.lsps()) - fixed
            self._lsps.clear()
        if is_snapshot or any(part.whole_topology for part in parts):
            self._due_cables.update(self._cables)
            self._cables.clear()
            self._told.clear()  # The daemon may now know of parts whose states it refused.
        for lsp_id in (lsp_id for part in parts for lsp_id in part.removed_lsps):
            self._dealt.pop(("lsp", lsp_id), None)
            self._due_lsps.add(lsp_id)
            if self._lsps.pop(lsp_id, Lsp()).fixed:
                self._due_lsps.remove(lsp_id)
        for part in parts:
            cables = {cable.id: (link, cable) for link in part.plan.links for cable in link.cables}
            lsps = {lsp.id: lsp for lsp in part.plan.lsps}
            self._urgent.update(
                lsp.id for lsp in lsps.values() if lsp.active != self._lsps.get(lsp.id, lsp).active
            )
            self._cables |= cables
            self._lsps |= lsps
            self._due_cables.update(cables)
            self._due_lsps.update(lsps)
        self._urgent &= self._due_lsps

    def _step(self) -> None:
        now = time.monotonic()
        if now - min(self._heard, self._acknowledged) > self._patience:
            self._wake_all("the daemon is out of touch")
        if now - max(self._heard, self._hung_up) > self._patience:
            self._hung_up, self._is_current = now, False
            self._client.hang_up()
        if self._is_current and not self._cables:
            # A wiped store is no order to tear down every LSP.
            self._wake_all("the daemon has no network")
        elif self._is_current and self._is_elected:
            self._act()
        self._observed = self._driver.observe()
        if self._is_current:
            self._report()

    def _act(self) -> None:
        """Wakes, then moves, then sleeps: the order that is safe from a snapshot alone."""
        if self._is_all_awake:
            log.info("following the plan again")
            self._is_all_awake = False
        for cable_id in self._due_cables - self._cables.keys():
            self._due_cables.remove(cable_id)
            self._dealt.pop(("cable", cable_id), None)
            self._switching.pop(cable_id, None)
        if not self._switch(on=True) or self._counts_on_a_waking_cable():
            return
        until = time.monotonic() + WORK_SECONDS
        while self._due_lsps and time.monotonic() < until:
            lsp_id = (self._urgent or self._due_lsps).pop()
            self._due_lsps.discard(lsp_id)
            self._move(lsp_id)
        # The daemon keeps cables on for an LSP's earlier paths only while they are retiring.
        if not self._due_lsps and all(lsp.retiring for lsp in self._refused.values()):
            self._switch(on=False)

    def _switch(self, *, on: bool) -> bool:
        """Says whether it got through all the wakes, or all the sleeps, that are due."""
        due = [self._cables[cable_id] for cable_id in self._due_cables]
        until = time.monotonic() + WORK_SECONDS
        for link, cable in due:
            if cable.on == on:
                self._due_cables.remove(cable.id)
                power = partial(self._driver.power, link, cable)
                if self._carry_out(("cable", cable.id), cable.command, 0, power):
                    self._switching[cable.id] = cable
                if time.monotonic() > until:
                    return False
        return True

    def _counts_on_a_waking_cable(self) -> bool:
        """A restored plan may. That ends when the cable is up, or the daemon has heard that it is not."""
        cables = (self._cables[cable_id][1] for cable_id in self._switching)
        return any(
            cable.on and cable.state == CABLE_STATE_UP and self._observed.get(("cable", cable.id)) is False
            for cable in cables
        )

    def _move(self, lsp_id: str) -> None:
        lsp, remove = self._lsps.get(lsp_id), partial(self._driver.remove, lsp_id)
        self._refused.pop(lsp_id, None)
        if lsp is None:
            self._dealt.pop(("lsp", lsp_id), None)
            with suppress(RefusedError):  # No command is left to refuse. A snapshot tries again.
                remove()
        elif lsp.fixed:  # Its paths are someone else's to set up.
            self._dealt.pop(("lsp", lsp_id), None)
        elif lsp.command or lsp.HasField("active"):
            move = partial(self._driver.route, lsp) if lsp.HasField("active") else remove
            if self._carry_out(("lsp", lsp_id), lsp.command, lsp.reserved_bps, move):
                self._conclude(("lsp", lsp_id), lsp.command)

    def _carry_out(self, subject: Subject, command: int, bps: int, act: Callable[[], None]) -> bool:
        """Acts unless the command is known or older than a known one, and says whether it did."""
        dealt = self._dealt.get(subject, (-1, 0))
        if command < dealt[0] or (command, bps) == dealt:
            return False
        self._dealt[subject] = (command, bps)
        try:
            act()
        except RefusedError as error:
            log.warning("refused command %d for %s %s: %s", command, *subject, error)
            self._conclude(subject, command, refused=True)
            if subject[0] == "lsp":
                self._dealt[subject], self._refused[subject[1]] = (command, -1), self._lsps[subject[1]]
            return False
        return True

    def _conclude(self, subject: Subject, command: int, *, refused: bool = False) -> None:
        result = self._results[subject] = pb.CommandResult(command=command, refused=refused)
        setattr(result, *subject)
        if subject[0] == "cable":
            self._switching.pop(subject[1], None)
            self._told.pop(("cable", subject[1]), None)  # Its observed state follows the result.

    def _report(self) -> None:
        for cable in list(self._switching.values()):
            if self._observed.get(("cable", cable.id)) == cable.on:
                self._conclude(("cable", cable.id), cable.command)
        now = time.monotonic()
        if now - self._told_all > OBSERVE_ALL_SECONDS:
            self._told, self._told_all = {}, now
            self._due_lsps.update(self._refused)
        changes = {
            part: up
            for part, up in self._observed.items()
            # With no network the daemon would refuse them all, one call at a time.
            if self._told.get(part) != up
            and (part[1] in self._cables if part[0] == "cable" else self._cables)
        }
        is_beat_due = not self._is_elected or now - self._acknowledged > HEARTBEAT_SECONDS
        if not (changes or self._results or is_beat_due):
            return
        request = pb.ReportRequest(election_id=self._election_id, results=self._results.values())
        for (kind, part_id), up in changes.items():
            request.observations.add(element=Element(**{kind: part_id}), up=up)
        self._is_elected = self._client.report(request)
        if self._is_elected:
            self._acknowledged = time.monotonic()
            self._results.clear()
            self._told |= changes

    def _wake_all(self, why: str) -> None:
        if self._is_all_awake:
            return
        log.warning("waking every cable: %s", why)
        self._driver.wake_all()
        self._is_all_awake, self._is_elected = True, False
        # The commands in force have to be carried out again, and older ones still must not be.
        self._due_cables.update(self._cables)
        for subject, (command, _) in self._dealt.items():
            if subject[0] == "cable":
                self._dealt[subject] = (command, -1)
