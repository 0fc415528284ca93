#!/usr/bin/env python3
"""hide_new_fields.py OLD NEW prints NEW, less the fields and values that generated types gained since OLD.

Both are rustdoc's JSON. cargo-semver-checks can allow those only in every type of a crate.
"""

import json
import sys
from pathlib import Path
from typing import Any


def messages(crate: dict[str, Any]) -> dict[str, list[int]]:
    """The ids of each generated struct's fields or enum's variants, by its path within `proto`."""
    found = {}
    for key, item in crate["index"].items():
        inner = item["inner"]
        if inner.keys() & {"struct", "enum"} and item["span"]["filename"].endswith("/out/cablesleep.v1.rs"):
            path = "::".join(crate["paths"][key]["path"]).partition("::proto::")[2]
            found[path] = (
                inner["enum"]["variants"] if "enum" in inner else inner["struct"]["kind"]["plain"]["fields"]
            )
    return found


def main() -> None:
    old, new = (json.loads(Path(file).read_text()) for file in sys.argv[1:])
    released, current = messages(old), messages(new)
    for path in released.keys() & current.keys():
        names = {old["index"][str(field)]["name"] for field in released[path]}
        current[path][:] = [field for field in current[path] if new["index"][str(field)]["name"] in names]
    print(json.dumps(new))


if __name__ == "__main__":
    main()
