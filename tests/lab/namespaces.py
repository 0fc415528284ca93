"""Working in a router's network namespace."""

import ctypes
import fcntl
import json
import socket
import struct
import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

CLONE_NEWNET = 0x40000000
SIOCGIFFLAGS, SIOCSIFFLAGS = 0x8913, 0x8914
IFF_UP, IFF_RUNNING = 0x1, 0x40
# Where FRR takes adjacency labels from.
LOCAL_BLOCK = range(15_000, 16_000)


def batch(program: str, router: str | None, commands: Iterable[str]) -> None:
    """Runs commands of `ip` or `tc` in a router, or with `None` where the caller is."""
    if text := "\n".join(commands):
        place = ["-netns", router] if router else []
        subprocess.run([program, *place, "-batch", "-"], input=text, text=True, check=True)


def at_once(batches: Iterable[tuple[str, str, Iterable[str]]]) -> None:
    """Like `batch` for each, but all programs have started before any is given its commands."""
    started = [
        (
            subprocess.Popen([program, "-netns", router, "-batch", "-"], stdin=subprocess.PIPE, text=True),
            commands,
        )
        for program, router, commands in batches
    ]
    time.sleep(1)
    for process, commands in started:
        process.communicate("\n".join(commands))
        if process.returncode:
            raise RuntimeError(f"{process.args!r} failed")


@contextmanager
def inside(router: str) -> Iterator[None]:
    """Moves the calling thread into a router. A socket made there stays there."""

    def enter(descriptor: int) -> None:
        if ctypes.CDLL(None, use_errno=True).setns(descriptor, CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), "setns")

    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", router).open() as away:
        enter(away.fileno())
        try:
            yield
        finally:
            enter(home.fileno())


def flags(probe: socket.socket, port: str) -> int:
    """The flags of a port in the namespace of the socket."""
    answer = fcntl.ioctl(probe, SIOCGIFFLAGS, struct.pack("40s", port.encode()))
    return int(struct.unpack_from("H", answer, 16)[0])


def enable(probe: socket.socket, port: str, *, on: bool) -> None:
    wanted = flags(probe, port) & ~IFF_UP | (IFF_UP if on else 0)
    fcntl.ioctl(probe, SIOCSIFFLAGS, struct.pack("16sH22x", port.encode(), wanted))


def adjacency_labels(*place: str) -> dict[str, int]:
    """By interface, from the kernel's table of labels."""
    routes = json.loads(subprocess.check_output(["ip", *place, "-M", "-json", "route"]))
    return {route["dev"]: int(route["dst"]) for route in routes if int(route["dst"]) in LOCAL_BLOCK}
