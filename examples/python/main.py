"""Runs an executor for a cablesleep daemon in confirmed rollout."""

import argparse
import logging
import pkgutil
import signal
import sys
import threading
import time
from pathlib import Path

import grpc

from client import Client, SupersededError
from executor import Executor


def urls(text: str) -> list[str]:
    if not all(url.startswith(("http://", "https://")) for url in text.split(",")):
        raise argparse.ArgumentTypeError("each address starts with http:// or https://")
    return text.split(",")


def contents(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--server", type=urls, default="http://127.0.0.1:7411", help="daemons' URLs, with commas")
    add("--driver", default="driver:LoggingDriver", help="the driver's MODULE:CLASS")
    add("--election-id", type=int, default=time.time_ns(), help="highest wins; default: the time")
    add("--patience", type=float, default=30, help="seconds out of touch before all cables wake")
    add("--token-file", type=contents, default=b"", help="holds the executor's token")
    add("--ca", type=contents, help="PEM file of the certificate that signed the daemons'")
    add("--cert", type=contents, help="PEM file of a client certificate")
    add("--key", type=contents, help="PEM file of its key")
    options = parser.parse_args()
    if bool(options.cert) != bool(options.key):
        parser.error("--cert and --key go together")
    if (options.ca or options.cert) and any(url.startswith("http://") for url in options.server):
        parser.error("--ca and --cert need a --server that starts with https://")
    if not 0 < options.election_id < 2**64:
        parser.error("--election-id must be above 0 and fit in 64 bits")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")

    tls = grpc.ssl_channel_credentials(options.ca, options.key, options.cert)
    client = Client(options.server, options.token_file.decode().strip(), tls)
    driver = pkgutil.resolve_name(options.driver)()
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    try:
        Executor(client, driver, options.election_id, options.patience).run(stop)
    except SupersededError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
