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
        """Start waking a cable if `cable.on`, and else take it out of its bundle and shut it.

        After a sleep, `observe` must not call the cable up until a later wake has finished.
        """

    def route(self, lsp: Lsp) -> None:
        """Set an LSP's paths and bandwidth, and return once no traffic can take earlier paths."""

    def remove(self, lsp_id: str) -> None:
        """Tear an LSP down, if it exists."""

    def lsps(self) -> Iterable[str]:
        """The LSPs that this driver has set up, in this run or an earlier one."""

    def observe(self) -> Mapping[Part, bool]:
        """What is up now. A cable is up when it carries traffic. Leave out what is not known."""

    def wake_all(self) -> None:
        """Start waking every cable. This has to work when no plan has ever been seen."""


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
