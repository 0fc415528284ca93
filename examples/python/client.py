"""Calls to whichever daemon leads: a watch that never ends, and reports."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from typing import cast
from urllib.parse import urlsplit

import grpc
from google.rpc.error_details_pb2 import BadRequest
from grpc_status import rpc_status

from cablesleep.v1 import service_pb2 as pb
from cablesleep.v1.service_pb2_grpc import CablesleepServiceStub

log = logging.getLogger("client")

RETRY_SECONDS = 0.5
# A daemon that takes longer over a connection or a report is left for the next.
ANSWER_SECONDS = 5

# A whole snapshot or revision, a heartbeat, or None when the watch has lost its place.
News = list[pb.Update] | pb.Heartbeat | None


class SupersededError(Exception):
    """Another executor has a higher election id. This one must leave the network alone."""


class Client:
    def __init__(
        self, servers: Sequence[str], token: str = "", tls: grpc.ChannelCredentials | None = None
    ) -> None:
        """`servers` are URLs. `tls` serves those with https, in place of the system's roots."""
        self._servers = [server.rstrip("/") for server in servers]
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._tls = tls or grpc.ssl_channel_credentials()
        self._connect(self._servers[0])

    def watch(self, stop: threading.Event) -> Iterator[News]:
        """Resumes after any break. `hang_up` ends a wait for the next message."""
        cursor = None
        while not stop.is_set():
            parts: list[pb.Update] = []
            leader = None
            try:
                request = pb.WatchRequest(cursor=cursor)
                for message in self._stub.Watch(request, metadata=self._metadata):
                    if message.HasField("update"):
                        parts.append(message.update)
                        if message.update.HasField("cursor"):
                            cursor = message.update.cursor
                            yield parts
                            parts = []
                    elif message.HasField("resync"):
                        parts = []
                        yield None
                    elif message.HasField("heartbeat"):
                        yield message.heartbeat
                        # A daemon that is cut off from a shared store cannot know its successor.
                        if message.heartbeat.health != pb.HEALTH_SERVING and self._servers[1:]:
                            break
            except grpc.RpcError as error:
                if stop.is_set():
                    return
                log.warning("the watch of %s ended: %s", self._server, error.details())
                # The type stubs do not know that an item of metadata is a pair.
                trailers = cast(Sequence[tuple[str, str]], error.trailing_metadata() or ())
                leader = dict(trailers).get("cablesleep-leader")
            except ValueError:
                log.warning("hung up on %s", self._server)
            yield None
            self.hang_up()
            if not stop.wait(RETRY_SECONDS):
                # The token goes only to servers that were configured.
                turn = (self._servers.index(self._server) + 1) % len(self._servers)
                self._connect(leader if leader in self._servers else self._servers[turn])

    def report(self, request: pb.ReportRequest) -> bool:
        """Says whether the daemon took it, less any items that it does not know. If not, hangs up."""
        while True:
            try:
                self._stub.Report(request, metadata=self._metadata, timeout=ANSWER_SECONDS)
            except grpc.RpcError as error:
                if error.code() == grpc.StatusCode.FAILED_PRECONDITION:
                    raise SupersededError(error.details()) from None
                log.warning("a report was not taken: %s", error.details())
                if not _drop_item_at_fault(request, error):
                    self.hang_up()  # The watch of a frozen daemon would not end by itself.
                    return False
            except ValueError:  # The channel was closed under the call.
                return False
            else:
                return True

    def hang_up(self) -> None:
        self._channel.close()

    def _connect(self, server: str) -> None:
        url = urlsplit(server)
        options = [
            ("grpc.use_local_subchannel_pool", 1),  # Inherit no back-off from the channel before.
            ("grpc.min_reconnect_backoff_ms", ANSWER_SECONDS * 1000),  # This is the time to connect.
        ]
        if url.scheme == "https":
            channel = grpc.secure_channel(url.netloc, self._tls, options)
        else:
            channel = grpc.insecure_channel(url.netloc, options)
        self._server, self._channel, self._stub = server, channel, CablesleepServiceStub(channel)


def _drop_item_at_fault(request: pb.ReportRequest, error: grpc.RpcError) -> bool:
    status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
    if status is None:
        return False
    for detail in status.details:
        bad = BadRequest()
        for violation in list(bad.field_violations) if detail.Unpack(bad) else []:
            if item := re.match(r"(results|observations)\[(\d+)\]", violation.field):
                del getattr(request, item[1])[int(item[2])]
                return True
    return False
