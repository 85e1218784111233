"""Counts a byte in a large table that is loaded once and shared by confined clones.

Usage: map_reduce.py [MEBIBYTES [CLONES]], by default 2048 and 32.
Prints the count, and the memory of all the processes together while every clone is alive.
"""

from __future__ import annotations

import os
import re
import sys
import threading
from pathlib import Path

from assay import Policy, Sandbox

size = (int(sys.argv[1]) if len(sys.argv) > 1 else 2048) << 20
count = int(sys.argv[2]) if len(sys.argv) > 2 else 32
table = b""


def load() -> None:
    global table
    table = bytes(range(256)) * (size // 256)


def count_share(i: int) -> None:
    print(table.count(42, size * i // count, size * (i + 1) // count))
    # Only for the measurement: stay alive until it has been taken.
    os.write(arrive, b".")
    os.read(wait, 1)


def kibibytes_of_tree(pid: int | str) -> int:
    """The sum of proportional set sizes, in which a shared page counts once."""
    own = re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.M)
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for file in lists for child in file.read_text().split()]
    return int(own[0]) + sum(map(kibibytes_of_tree, children))


def measure() -> None:
    try:
        for _ in range(count):
            os.read(arrivals, 1)
        print(f"memory: {kibibytes_of_tree(os.getpid()) >> 10} MiB")
    finally:
        os.write(release, b"." * count)


(arrivals, arrive), (wait, release) = os.pipe(), os.pipe()
threading.Thread(target=measure, daemon=True).start()

offline = Sandbox(Policy.from_text("net: {mode: block}"))
clones = offline.fork(count, count_share, load, pass_fds=[arrive, wait], timeout=300)
adder = ["awk", "{ sum += $1 } END { print sum }"]
total = offline.reduce(adder, clones, capture_output=True, text=True, check=True)
print("count:", total.stdout, end="")
