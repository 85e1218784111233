#!/usr/bin/env python3
"""Rewrites schemas/policy.schema.json and the table of keys in docs/policy.md from the program."""

import argparse
import json
import pathlib
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

ROOT = pathlib.Path(__file__).resolve().parents[1]
HEADING = "| Key | Value | Default | Meaning |\n|---|---|---|---|\n"


def code(value: object) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def rows(section: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for name, key in section["properties"].items():
        if "title" not in key and "properties" in key:
            yield from rows(key, f"{name}.")
            continue
        value = key.get("title") or ", ".join(map(code, key.get("enum", [True, False])))
        default = code(key["default"]) if "default" in key else ""
        meaning = key["description"].replace("*", r"\*")
        yield f"| `{prefix}{name}` | {value} | {default} | {meaning} |\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="change nothing; fail if one is stale")
    parser.add_argument("assay", nargs="?", default=str(ROOT / "build/assay"))
    options = parser.parse_args()

    schema = subprocess.check_output([options.assay, "policy", "schema"], encoding="utf-8")
    manual = ROOT / "docs/policy.md"
    before, rest = manual.read_text(encoding="utf-8").split(HEADING)
    table = HEADING + "".join(rows(json.loads(schema)))
    for file, text in [(ROOT / "schemas/policy.schema.json", schema),
                       (manual, before + table + rest[rest.index("\n\n") + 1:])]:
        if not options.check:
            file.write_text(text, encoding="utf-8")
        elif file.read_text(encoding="utf-8") != text:
            sys.exit(f"{file} is out of date; run scripts/update_reference.py")


if __name__ == "__main__":
    main()
