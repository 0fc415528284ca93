#!/usr/bin/env python3
"""Records what a release's help and manual show, and holds a later binary to that and to its example config.

    interface.py record BINARY TREE
    interface.py check BINARY TREE RECORD

TREE is the release's. Each line of a record is one of:

    accepts ARGUMENT...                      with --help after them, so that nothing is carried out
    reads COMMAND... FLAG VARIABLE
    exports SERIES TYPE LABEL...
"""

import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# For arguments that refuse a value without naming those that they take.
SAMPLES = ["1", "1s", "127.0.0.1:1"]
CERTIFY = "openssl req -x509 -newkey ed25519 -nodes -subj /CN=test -keyout test.key -out test.crt"
HANG_SECONDS = 60


def run(*command: str, cwd: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=HANG_SECONDS)


@cache
def ask(binary: str, arguments: str) -> subprocess.CompletedProcess[str]:
    """clap checks the arguments that come before --help."""
    return run(binary, *arguments.split(), "--help")


def values(binary: str, start: str) -> list[str]:
    """Completes `start` with each value that the refusal of a wrong one names, or else with samples."""
    refusal = re.sub(r"<.*?>", "", ask(binary, f"{start}?").stderr)
    for words in (re.findall(r"\w(?:[\w/=%-]|\.\d)*", refusal), SAMPLES if refusal else ["x"]):
        if taken := [start + word for word in words if ask(binary, start + word).returncode == 0]:
            return taken
    sys.exit(f"SAMPLES has no value for: {start}")


def options(binary: str, command: str) -> list[str]:
    """The paragraph of help for each flag."""
    return re.findall(r"^ {2,6}(-.*(?:\n {7,}.*|\n$)*)", ask(binary, command).stdout, re.M)


def variables(binary: str, command: str) -> Iterator[str]:
    for option in options(binary, command):
        for flag, name in re.findall(r"(--[\w-]+).*\[env:\s+(\w+)", option, re.S):
            yield f"reads {command} {flag} {name}"


def command_line(binary: str, command: str = "") -> Iterator[str]:
    text, lines = ask(binary, command).stdout, [command]
    for _ in re.findall(r"^  [<\[][A-Z]", text, re.M):
        lines += values(binary, f"{lines[-1]} ")
    for option in options(binary, command):
        head = re.split(r"  |\n", option)[0]
        for flag in set(re.findall(r"(?<!\S)-[\w-]+", head)) - {"--help"}:
            lines += values(binary, f"{command} {flag}=") if "<" in head else []
            lines += [] if " <" in head else [f"{command} {flag}"]
    yield from (f"accepts {line.strip()}" for line in lines if line)
    yield from variables(binary, command)
    for name in re.findall(r"^  (\w\S*)", text.partition("\nCommands:\n")[2].partition("\n\n")[0], re.M):
        if name != "help":
            yield from command_line(binary, f"{command} {name}".strip())


def manual(tree: Path) -> str:
    return "\n".join(page.read_text() for page in [tree / "README.md", *sorted(tree.glob("docs/*.md"))])


def examples(binary: str, tree: Path) -> Iterator[str]:
    """The commands that the manual spells out, each with its flags together."""
    text = manual(tree).replace("\\\n", " ")
    for words in re.findall(r"(?:^|`|\| |sudo )cablesleep ([a-z][^`|&#>;'\"\n]*)", text, re.M):
        if ask(binary, words).returncode == 0:
            yield " ".join(["accepts", *words.split()])


def scrape(url: str) -> str:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return bytes(direct.open(url, timeout=HANG_SECONDS).read()).decode()


def executor_metrics(binary: str, server: str) -> str:
    """Those of an executor whose one router never answers."""
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as router:
        entry = f'id = "london"\ngnmi = "127.0.0.1:{router.getsockname()[1]}"\nplaintext = true\n'
        Path(folder, "routers.toml").write_text(f"[[routers]]\n{entry}")
        command = [binary, "executor", "run", "--dry-run", "--routers", "routers.toml", "--server", server]
        command += ["--http", "127.0.0.1:0"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as executor:
            try:
                assert executor.stdout
                return scrape(executor.stdout.readline().split()[-1])
            finally:
                executor.kill()


def metrics(binary: str, tree: Path) -> Iterator[str]:
    """Those of an executor, and of a daemon that has watts, a lower bound and a call behind it."""
    serve = [binary, "serve", "examples/backbone.toml", "--ephemeral"]
    serve += ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    with subprocess.Popen(serve, cwd=tree, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            assert daemon.stdout
            grpc, http = (daemon.stdout.readline().split()[-1] for _ in range(2))
            run(binary, "status", "--server", grpc).check_returncode()
            text, deadline = "", time.monotonic() + HANG_SECONDS
            while "cablesleep_gap_ratio" not in text and time.monotonic() < deadline:
                time.sleep(0.2)
                text = scrape(f"{http}/metrics")
            text += executor_metrics(binary, grpc)
        finally:
            daemon.kill()
    for kind, samples in re.findall(r"^# TYPE \S+ (\w+)\n(?:#(?! TYPE).*\n)*((?:\w.*\n)*)", text, re.M):
        for series, labels in re.findall(r"^(\w+)(.*)", samples, re.M):
            yield " ".join(["exports", series, kind, *sorted(re.findall(r'(\w+)="', labels))])


def config_faults(binary: str, tree: Path) -> Iterator[str]:
    """Checks the release's example config, with every key uncommented and the files that it names."""
    text = re.sub(r"^#(?=\S)", "", (tree / "deploy/config.toml").read_text(), flags=re.M)
    with tempfile.TemporaryDirectory() as folder:
        run(*CERTIFY.split(), cwd=folder).check_returncode()
        Path(folder, "test.token").write_text("a-token-that-is-long-enough")
        Path(folder, "config.toml").write_text(re.sub(r"/etc/cablesleep/[\w-]+", "test", text))
        answer = run(binary, "config", "check", "config.toml", cwd=folder)
    if answer.returncode:
        yield f"accepts deploy/config.toml: {answer.stderr.strip()}"


def faults(binary: str, record: Path, tree: Path) -> Iterator[str]:
    lines = record.read_text().splitlines()
    yield from config_faults(binary, tree)
    exported = set(metrics(binary, tree))
    for line in lines:
        verb, rest = line.split(" ", 1)
        if verb == "accepts":
            holds = ask(binary, rest).returncode == 0
        else:
            holds = line in (variables(binary, rest.partition(" --")[0]) if verb == "reads" else exported)
        if not holds:
            yield line


def main() -> None:
    match sys.argv[1:]:
        case ["record", binary, tree]:
            binary = str(Path(binary).resolve())
            print(
                *sorted({*command_line(binary), *examples(binary, Path(tree)), *metrics(binary, Path(tree))}),
                sep="\n",
            )
        case ["check", binary, tree, record]:
            found = faults(str(Path(binary).resolve()), Path(record), Path(tree))
            sys.exit("\n".join(f"It no longer {fault}" for fault in found) or 0)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
