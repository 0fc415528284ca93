"""What an executor needs of a network. Implement `Driver` for your routers."""

import logging
from collections.abc import Iterable, Mapping
from typing import Literal, Protocol

from cablesleep.v1.plan_pb2 import Cable, Link, Lsp

log = logging.getLogger("driver")

Part = tuple[Literal["cable", "link", "node", "srlg"], str]


class RefusedError(Exception):
    """A command was not carried out. The daemon works around it, or offers it again."""


class Driver(Protocol):
    """Every call must be harmless to repeat. All come from one thread."""

    def power(self, link: Link, cable: Cable) -> None:
        """Start waking a cable if `cable.on`, and else put it to sleep.

        To sleep: stop forwarding on it at both ends, wait for longer than the link's delay, and then
        shut it. Shutting it first loses the packets in flight. If one end fails, put the other back.
        To wake: enable both ends, and forward again only once both are up and distributing.
        Refuse to enable a port that someone else disabled.

        After a sleep, `observe` must not call the cable up until a later wake has finished.
        """

    def route(self, lsp: Lsp) -> None:
        """Set an LSP's paths and bandwidth, and return once no traffic can take earlier paths."""

    def remove(self, lsp_id: str) -> None:
        """Tear an LSP down, if it exists."""

    def lsps(self) -> Iterable[str]:
        """The LSPs that this driver has set up, in this run or an earlier one."""

    def observe(self) -> Mapping[Part, bool]:
        """What is up now. Leave out what is not known.

        A cable is up when both ends are up, distributing and forwarding. LACP alone is no proof, as a
        port that is shut can go on showing its last state. A link has not failed just because its LAG
        is down while too few members are awake for its `min-links`.
        """

    def wake_all(self) -> None:
        """Start waking every cable that this driver put to sleep. It must work with no plan at hand."""


class LoggingDriver:
    """A network that does at once whatever it is told, for a trial."""

    def __init__(self) -> None:
        self.up: dict[Part, bool] = {}
        self.paths: dict[str, list[str]] = {}

    def power(self, link: Link, cable: Cable) -> None:
        if self.up.get(("cable", cable.id), True) != cable.on:
            log.info("%s %s of %s", "wake" if cable.on else "sleep", cable.id, link.id)
        self.up["cable", cable.id] = cable.on

    def route(self, lsp: Lsp) -> None:
        log.info("route %s over %s, backup %s", lsp.id, lsp.active.links, lsp.backup.links)
        self.paths[lsp.id] = list(lsp.active.links)

    def remove(self, lsp_id: str) -> None:
        log.info("remove %s", lsp_id)
        self.paths.pop(lsp_id, None)

    def lsps(self) -> Iterable[str]:
        return self.paths

    def observe(self) -> Mapping[Part, bool]:
        return self.up

    def wake_all(self) -> None:
        self.up = dict.fromkeys(self.up, True)
