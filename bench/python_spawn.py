"""Times a spawn from Python, by each library. Run by library.py, in a project."""

import importlib
import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import assay
import peers
from timing import Command, compare_figures


def sandlock() -> dict[str, Callable[[Command], int]]:
    if not peers.installed("Sandlock's Python package", "sandlock-python"):
        return {}
    sandbox = importlib.import_module("sandlock").Sandbox(
        fs_readable=[*peers.SYSTEM, os.getcwd()], fs_writable=["/tmp"])
    return {"Sandlock": lambda command: int(sandbox.run(command).exit_code)}


def main() -> None:
    """All capture the output, since Sandlock's `run` does."""
    with assay.Sandbox("minimal") as pool:
        confined: dict[str, Callable[[Command], int]] = {
            "Assay, with a pool": lambda command: pool.run(command, capture_output=True).returncode,
            **sandlock(),
        }
        for name, run in confined.items():
            readme, key = Path("README.md").resolve(), peers.put_key()
            if run(["/bin/cat", str(readme)]) != 0 or run(["/bin/cat", str(key)]) == 0:
                raise SystemExit(f"{name} must read {readme}, and not {key}.")
        ways: dict[str, Callable[[Command], int]] = {
            "`subprocess.run`":
                lambda command: subprocess.run(command, capture_output=True).returncode,
            **confined,
        }

        def milliseconds(name: str) -> float:
            start = time.perf_counter()
            if ways[name](["/bin/true"]) != 0:
                raise SystemExit(f"/bin/true failed under {name}.")
            return 1000 * (time.perf_counter() - start)

        compare_figures("Spawning from Python", "ms", list(ways), milliseconds, rounds=200)


if __name__ == "__main__":
    main()
