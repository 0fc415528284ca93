"""Writes docs/api.md from the proto files. With --check, fails if that page is stale instead."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
)

PAGE = Path(__file__).resolve().with_name("api.md")
HEAD = """\
<!-- Generated from proto/ by `python3 docs/generate_api.py`. Edit the proto, not this page. -->
# API reference

The package is `cablesleep.v1`. [Integration](integration.md) shows how the calls fit together."""


def compile_proto() -> FileDescriptorSet:
    with tempfile.NamedTemporaryFile() as out:
        flags = ["-Iproto", "--include_imports", "--include_source_info", f"-o{out.name}"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags, "cablesleep/v1/service.proto"]
        subprocess.run(command, cwd=PAGE.parent.parent, check=True)
        return FileDescriptorSet.FromString(out.read())


def link(type_name: str, *, is_stream: bool = False) -> str:
    name = type_name.rpartition(".")[2]
    return f"{'stream of ' if is_stream else ''}[{name}](#{name.lower()})"


def field_type(message: DescriptorProto, field: FieldDescriptorProto) -> str:
    scalar = FieldDescriptorProto.Type.Name(field.type).removeprefix("TYPE_").lower()
    name = link(field.type_name) if field.type_name else scalar
    if field.proto3_optional:
        return f"optional {name}"
    if field.HasField("oneof_index"):
        return f"{name}, one of `{message.oneof_decl[field.oneof_index].name}`"
    return f"repeated {name}" if field.label == field.LABEL_REPEATED else name


def section(title: str, about: str, columns: list[str], rows: list[list[str]]) -> str:
    table = [columns, ["---"] * len(columns), *rows] if rows else []
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in table]
    return "\n".join([f"### {title}", "", about, "", *lines]).rstrip()


def sections(file: FileDescriptorProto) -> Iterator[str]:
    comments = {tuple(place.path): place.leading_comments for place in file.source_code_info.location}

    def about(*path: int) -> str:
        """A path is field numbers and indices in the descriptor. Members are always in field 2."""
        return " ".join(comments[path].split())

    yield f"## {file.name}"
    for n, service in enumerate(file.service):
        rows = [
            [
                f"`{call.name}`",
                link(call.input_type, is_stream=call.client_streaming),
                link(call.output_type, is_stream=call.server_streaming),
                about(file.SERVICE_FIELD_NUMBER, n, 2, m),
            ]
            for m, call in enumerate(service.method)
        ]
        columns = ["Call", "Request", "Response", "Meaning, and who may call"]
        yield section(service.name, about(file.SERVICE_FIELD_NUMBER, n), columns, rows)
    for n, message in enumerate(file.message_type):
        path = (file.MESSAGE_TYPE_FIELD_NUMBER, n)
        rows = [
            [f"`{field.name}`", field_type(message, field), about(*path, 2, m)]
            for m, field in enumerate(message.field)
        ]
        yield section(message.name, about(*path), ["Field", "Type", "Meaning"], rows)
    for n, enum in enumerate(file.enum_type):
        path = (file.ENUM_TYPE_FIELD_NUMBER, n)
        rows = [[f"`{value.name}`", about(*path, 2, m)] for m, value in enumerate(enum.value)]
        yield section(enum.name, about(*path), ["Value", "Meaning"], rows)


if __name__ == "__main__":
    parts = (part for file in reversed(compile_proto().file) for part in sections(file))
    text = "\n\n".join([HEAD, *parts]) + "\n"
    if sys.argv[1:] != ["--check"]:
        PAGE.write_text(text)
    elif PAGE.read_text() != text:
        sys.exit("docs/api.md is stale; run `python3 docs/generate_api.py`")
