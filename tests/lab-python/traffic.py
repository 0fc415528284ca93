"""Numbered UDP packets on every LSP, and the record of which arrived."""

import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from cablesleep.v1.plan_pb2 import Lsp
from fabric import Fabric
from namespaces import inside
from routers import Path, Routers

ROUND_SECONDS = 0.004
# More than the lab's time allows.
MOST_ROUNDS = 40_000
# Source ports for each LSP, so that hashing spreads it over a bundle.
FLOWS = 8


@dataclass(frozen=True)
class Packet:
    time: float
    path: Path


class Stream:
    def __init__(self, fabric: Fabric, lsp: Lsp) -> None:
        self.sent: list[Packet] = []
        self._arrived: set[int] = set()
        with inside(lsp.source):
            self._senders = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(FLOWS)]
        with inside(lsp.target):
            self._receiver = socket.socket(type=socket.SOCK_DGRAM)
        for sender in self._senders:
            sender.bind((fabric.addresses[lsp.source], 0))
        self._receiver.bind(("", 0))
        self._receiver.setblocking(False)

    def send(self, path: Path) -> None:
        number = len(self.sent)
        sender = self._senders[number % FLOWS]
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, path.label)
        with suppress(OSError):  # A head end with no route loses the packet.
            sender.sendto(number.to_bytes(4), (path.address, self._receiver.getsockname()[1]))
        self.sent.append(Packet(time.monotonic(), path))

    def receive(self) -> None:
        with suppress(BlockingIOError):
            while True:
                self._arrived.add(int.from_bytes(self._receiver.recv(4)))

    def lost(self, rounds: range) -> list[Packet]:
        return [self.sent[number] for number in rounds if number not in self._arrived]


class Traffic:
    """Sends one packet on each LSP in every round. One thread also receives, so none overflows."""

    def __init__(self, fabric: Fabric, routers: Routers, lsps: Iterable[Lsp]) -> None:
        self.streams = {lsp.id: Stream(fabric, lsp) for lsp in lsps}
        self.rounds = 0
        self._routers = routers

    def run(self, stop: threading.Event) -> None:
        while self.rounds < MOST_ROUNDS and not stop.wait(ROUND_SECONDS):
            with self._routers.ingress:
                for lsp, stream in self.streams.items():
                    stream.send(self._routers.paths[lsp][0])
            for stream in self.streams.values():
                stream.receive()
            self.rounds += 1
