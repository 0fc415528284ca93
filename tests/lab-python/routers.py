"""The executor's driver for the lab: a nexthop group for each bundle, and a table for each path.

Each path has a label. Its head end chooses the path's table by fwmark. A mark does not leave its
namespace, so on the wire the label is the destination address.
"""

import itertools
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from cablesleep.v1.plan_pb2 import Cable, Link, Lsp
from driver import Part
from fabric import MAC, Fabric, ip

GATEWAY = "169.254.0.1"
# Packets already on a path or a cable get this long to leave it.
DRAIN_SECONDS = 0.02


@dataclass(frozen=True)
class Path:
    label: int
    links: tuple[str, ...]
    routers: tuple[str, ...]

    @property
    def address(self) -> str:
        return f"10.200.{self.label // 256}.{self.label % 256}"


class Routers:
    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._labels = itertools.count(1000)
        ids = [*fabric.links, *(cable.id for link in fabric.links.values() for cable in link.cables)]
        self._nexthops = {item: n for n, item in enumerate(ids, 1)}
        self._members: dict[str, list[Cable]] = {link: [] for link in fabric.links}
        self._failed: set[str] = set()
        self._retired: list[Path] = []
        # By LSP: the active path, then any backup.
        self.paths: dict[str, list[Path]] = {}
        # Held while packets get their labels, and while `paths` changes.
        self.ingress = threading.Lock()
        self.counts: Counter[str] = Counter()
        self.observe()
        self.counts.clear()

    def power(self, link: Link, cable: Cable) -> None:
        with self._fabric.lock:
            self._refresh()
            if not cable.on and cable.id in (member.id for member in self._members[link.id]):
                self._bundle(link, [other for other in self._members[link.id] if other.id != cable.id])
                self.counts["sleeps"] += 1
                time.sleep(DRAIN_SECONDS)
            if cable.on != (cable.id in self._fabric.enabled):
                self._fabric.enable(link, [cable], on=cable.on)

    def route(self, lsp: Lsp) -> None:
        with self._fabric.lock:
            self._refresh()
            old = {path.links: path for path in self.paths.get(lsp.id, [])}
            wanted = [tuple(path.links) for path in (lsp.active, lsp.backup) if path.links]
            self.counts["moves"] += bool(old) and next(iter(old)) != wanted[0]
            paths = [old.pop(links) if links in old else self._set_up(lsp.source, links) for links in wanted]
            with self.ingress:
                self.paths[lsp.id] = paths
            self._retire(old.values())

    def remove(self, lsp_id: str) -> None:
        with self._fabric.lock:
            with self.ingress:
                paths = self.paths.pop(lsp_id, [])
            self._retire(paths)

    def lsps(self) -> Iterable[str]:
        return self.paths

    def observe(self) -> Mapping[Part, bool]:
        with self._fabric.lock:
            self._refresh()
            while self._retired:
                self._tear_down(self._retired.pop())
            observed: dict[Part, bool] = {}
            for link in self._fabric.links.values():
                members = {cable.id for cable in self._members[link.id]}
                observed["link", link.id] = link.id not in self._failed
                observed |= {("cable", cable.id): cable.id in members for cable in link.cables}
            return observed

    def wake_all(self) -> None:
        for link in self._fabric.links.values():
            self._fabric.enable(link, link.cables, on=True)

    def _refresh(self) -> None:
        """Does LACP's job: a bundle's members are its cables that have carrier."""
        for link in self._fabric.links.values():
            members = [cable for cable in link.cables if self._fabric.has_carrier(link, cable)]
            if [cable.id for cable in members] == [cable.id for cable in self._members[link.id]]:
                continue
            if members:
                self._failed.discard(link.id)
                self._bundle(link, members)
            else:
                # The kernel has deleted the nexthops, and with them the group and its routes.
                self._failed.add(link.id)
                self._members[link.id] = []

    def _bundle(self, link: Link, members: list[Cable]) -> None:
        known = {cable.id for cable in self._members[link.id]}
        joining = [cable for cable in members if cable.id not in known]
        self.counts["wakes"] += len(joining)
        self._members[link.id] = members
        group, ids = self._nexthops[link.id], [str(self._nexthops[cable.id]) for cable in members]
        for router in (link.source, link.target):
            commands = []
            for cable in joining:
                port = cable.source_port if router == link.source else cable.target_port
                commands += [
                    f"neighbour replace {GATEWAY} lladdr {MAC} dev {port}",
                    f"nexthop replace id {self._nexthops[cable.id]} via {GATEWAY} dev {port} onlink",
                ]
            if members:
                commands.append(f"nexthop replace id {group} group {'/'.join(ids)}")
            else:
                commands.append(f"nexthop delete id {group}")
            for path in itertools.chain(*self.paths.values()) if not known else ():
                if (router, link.id) in zip(path.routers, path.links, strict=False):
                    commands += self._forward(path, link.id)
            ip(router, commands)

    def _forward(self, path: Path, link: str) -> list[str]:
        route = f"route replace default nhid {self._nexthops[link]} table {path.label}"
        return [route] if self._members[link] else []

    def _set_up(self, source: str, links: tuple[str, ...]) -> Path:
        routers = [source]
        for link in (self._fabric.links[link] for link in links):
            routers.append(link.target if routers[-1] == link.source else link.source)
        path = Path(next(self._labels), links, tuple(routers))
        ip(routers[-1], [f"address add {path.address}/32 dev lo"])
        for router, hop in zip(routers, links, strict=False):
            ip(router, [*self._forward(path, hop), f"rule add {_rule(path, router)}"])
        return path

    def _retire(self, paths: Collection[Path]) -> None:
        """Leaves the tearing down for later, so that it holds up no other LSP's switch-over."""
        if any(self._failed.isdisjoint(path.links) for path in paths):
            time.sleep(DRAIN_SECONDS)
        self._retired += paths

    def _tear_down(self, path: Path) -> None:
        for router in path.routers[:-1]:
            # A route may have gone with its group, and only one that exists can be deleted.
            route = [f"route {verb} blackhole default table {path.label}" for verb in ("replace", "delete")]
            ip(router, [f"rule delete {_rule(path, router)}", *route])
        ip(path.routers[-1], [f"address delete {path.address}/32 dev lo"])


def _rule(path: Path, router: str) -> str:
    match = f"fwmark {path.label}" if router == path.routers[0] else f"to {path.address}"
    return f"{match} priority {path.label} table {path.label}"
