#!/bin/sh
# Generates the `cablesleep.v1` package, with its types, beside this script.
set -eu
cd "$(dirname "$0")"
python3 -m grpc_tools.protoc -I ../../proto \
    --python_out=. --grpc_python_out=. --mypy_out=quiet:. --mypy_grpc_out=quiet:. \
    cablesleep/v1/plan.proto cablesleep/v1/service.proto
