"""target.py ADDRESS LLDP-SOCKET serves the namespace that it runs in over gNMI.

It is built on upstream's generated stubs, as pygnmi ships them, so it also proves our wire format.
"""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import grpc
from pygnmi.spec.v080 import gnmi_pb2 as gnmi
from pygnmi.spec.v080 import gnmi_pb2_grpc

from router import KEYS, Location, Router, Value

# How often a change is looked for.
POLL_SECONDS = 0.2
MODELS = ["interfaces", "if-aggregate", "if-ethernet", "if-sdn-ext", "lacp", "lldp"]


def locate(*paths: gnmi.Path) -> Location:
    return tuple(
        (elem.name, elem.key.get(KEYS.get(elem.name, ""), "")) for path in paths for elem in path.elem
    )


def to_path(location: Location) -> gnmi.Path:
    keys = KEYS | {"interface": "interface-id"} if location[0][0] == "network-instances" else KEYS
    return gnmi.Path(
        elem=[gnmi.PathElem(name=name, key={keys[name]: key} if key else {}) for name, key in location]
    )


def to_value(value: Value) -> gnmi.TypedValue:
    match value:
        case bool():
            return gnmi.TypedValue(bool_val=value)
        case int():
            return gnmi.TypedValue(uint_val=value)
        case str():
            return gnmi.TypedValue(string_val=value)
        case _:
            return gnmi.TypedValue(leaflist_val=gnmi.ScalarArray(element=map(to_value, value)))


def is_under(leaf: Location, wanted: Location) -> bool:
    pairs = zip(wanted, leaf, strict=False)
    return len(wanted) <= len(leaf) and all(a[0] == b[0] and a[1] in ("", "*", b[1]) for a, b in pairs)


def notification(leaves: Mapping[Location, Value], gone: Iterable[Location]) -> gnmi.SubscribeResponse:
    updates = [gnmi.Update(path=to_path(leaf), val=to_value(value)) for leaf, value in leaves.items()]
    message = gnmi.Notification(timestamp=time.time_ns(), update=updates, delete=map(to_path, gone))
    return gnmi.SubscribeResponse(update=message)


class Target(gnmi_pb2_grpc.gNMIServicer):  # type: ignore[misc]
    def __init__(self, router: Router) -> None:
        self._router = router

    def Capabilities(
        self, request: gnmi.CapabilityRequest, context: grpc.ServicerContext
    ) -> gnmi.CapabilityResponse:
        models = [gnmi.ModelData(name=f"openconfig-{name}") for name in MODELS]
        return gnmi.CapabilityResponse(
            supported_models=models, supported_encodings=[gnmi.PROTO, gnmi.JSON_IETF]
        )

    def Set(self, request: gnmi.SetRequest, context: grpc.ServicerContext) -> gnmi.SetResponse:
        changes = []
        for update in request.update:
            match locate(request.prefix, update.path), json.loads(update.val.json_ietf_val or "null"):
                case (("interfaces", _), ("interface", port), ("config", _), (leaf, _)), bool(on):
                    changes.append((port, leaf, on))
                case _:
                    context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"cannot set {update}")
        try:
            self._router.configure(changes)
        except KeyError as error:
            context.abort(grpc.StatusCode.NOT_FOUND, str(error))
        results = [
            gnmi.UpdateResult(path=update.path, op=gnmi.UpdateResult.UPDATE) for update in request.update
        ]
        return gnmi.SetResponse(prefix=request.prefix, response=results, timestamp=time.time_ns())

    def Subscribe(
        self, requests: Iterator[gnmi.SubscribeRequest], context: grpc.ServicerContext
    ) -> Iterator[gnmi.SubscribeResponse]:
        asked = next(requests).subscribe
        if asked.mode != gnmi.SubscriptionList.STREAM or asked.encoding != gnmi.PROTO:
            context.abort(grpc.StatusCode.UNIMPLEMENTED, "it streams in PROTO alone")
        # By the seconds between samples, or 0 for changes.
        wanted: dict[float, list[Location]] = defaultdict(list)
        for item in asked.subscription:
            seconds = item.sample_interval / 1e9 if item.mode == gnmi.SAMPLE else 0
            wanted[seconds].append(locate(asked.prefix, item.path))
        due, sent = dict.fromkeys(wanted, 0.0), {seconds: dict[Location, Value]() for seconds in wanted}
        is_synced = False
        while context.is_active():
            for seconds in [seconds for seconds in wanted if due[seconds] <= time.monotonic()]:
                due[seconds], was = time.monotonic() + seconds, sent[seconds]
                leaves = (self._router.sample() if seconds else self._router.status()).items()
                sent[seconds] = {
                    at: value for at, value in leaves if any(is_under(at, path) for path in wanted[seconds])
                }
                news = {at: value for at, value in sent[seconds].items() if seconds or was.get(at) != value}
                if news or was.keys() - sent[seconds]:
                    yield notification(news, was.keys() - sent[seconds])
            if not is_synced:
                is_synced = True
                yield gnmi.SubscribeResponse(sync_response=True)
            time.sleep(POLL_SECONDS)


def main(address: str, lldp_socket: str) -> None:
    server = grpc.server(ThreadPoolExecutor(max_workers=12))
    gnmi_pb2_grpc.add_gNMIServicer_to_server(Target(Router(lldp_socket)), server)
    server.add_insecure_port(address)
    server.start()
    print("serving", flush=True)
    server.wait_for_termination()


if __name__ == "__main__":
    main(*sys.argv[1:])
