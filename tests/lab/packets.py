"""Numbered UDP packets between routers, and a count of those that are lost."""

import socket
import threading
import time
from collections import Counter
from contextlib import suppress

from namespaces import inside

ROUND_SECONDS = 0.025
# More than the lab's time allows.
MOST_ROUNDS = 40_000
# Source ports, so that hashing spreads the packets over a bundle.
FLOWS, FEW_FLOWS = 128, 32
SMALL = 64
SO_RCVBUFFORCE = 33
# A packet that has not arrived after this is lost.
GRACE_SECONDS = 1.5


class Stream:
    def __init__(self, source: str, target: str, address: str, *, surge: int = 0) -> None:
        """`surge` is its rate in Mbit/s while the traffic surges."""
        self.name, self.arrived = f"{source}-{target}", set[int]()
        self.large = max(SMALL, round(surge * 1e6 / 8 * ROUND_SECONDS))
        with inside(target):
            self._receiver = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        self._receiver.bind((address, 0))
        with inside(source):
            self._senders = [
                socket.socket(type=socket.SOCK_DGRAM) for _ in range(FLOWS if surge else FEW_FLOWS)
            ]
        self._destination = self._receiver.getsockname()

    def send(self, number: int, size: int) -> None:
        with suppress(OSError):  # A link that is down loses the packet.
            self._senders[number % len(self._senders)].sendto(
                number.to_bytes(4).ljust(size), self._destination
            )

    def receive(self) -> None:
        with suppress(BlockingIOError):
            while True:
                self.arrived.add(int.from_bytes(self._receiver.recv(4)))


class Traffic:
    def __init__(self, streams: list[Stream]) -> None:
        self.is_surging, self._is_running = False, True
        self._streams, self._rounds, self._judged = streams, 0, 0
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._is_running = False

    def _run(self) -> None:
        began = time.monotonic()
        while self._is_running and self._rounds < MOST_ROUNDS:
            time.sleep(max(0, began + self._rounds * ROUND_SECONDS - time.monotonic()))
            for stream in self._streams:
                stream.send(self._rounds, stream.large if self.is_surging else SMALL)
                if self._rounds % 4 == 0:
                    stream.receive()
            self._rounds += 1

    def judge(self) -> tuple[dict[str, int], int]:
        """What each stream has lost since it was last asked, if anything, and how many packets were sent."""
        rounds, self._judged = range(self._judged, self._rounds), self._rounds
        while self._rounds < min(MOST_ROUNDS, self._judged + GRACE_SECONDS / ROUND_SECONDS):
            time.sleep(ROUND_SECONDS)
        lost = Counter(it.name for it in self._streams for number in rounds if number not in it.arrived)
        return dict(lost), len(rounds) * len(self._streams)
