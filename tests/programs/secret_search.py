"""Usage: secret_search.py ROOT FIRST_HALF SECOND_HALF DIRECTORY...

Prints as JSON where a secret can be read: in the entries and memory of the process ROOT and its
descendants, and in the directories. The secret is never whole in this process unless it was found.
"""

import contextlib
import json
import os
import re
import stat
import sys
from pathlib import Path

root, first, second, *directories = sys.argv[1:]
secret = re.compile(f"{re.escape(first)}(?:){re.escape(second)}".encode())
found, names = set(), []


def family():
    parents = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with contextlib.suppress(OSError):
            name, _, rest = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(")")
            parents[pid] = rest.split()[1], name
    members = [root]
    for member in members:
        names.append(parents[member][1])
        members += [pid for pid, (parent, _) in parents.items() if parent == member]
    return members


def search_file(path):
    with contextlib.suppress(OSError):
        if stat.S_ISREG(os.stat(path).st_mode):
            with open(path, "rb", buffering=0) as file:
                if secret.search(file.read(1 << 20) or b""):
                    found.add(os.path.basename(path))


def search_memory(pid):
    with contextlib.suppress(OSError), open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for line in Path(f"/proc/{pid}/maps").read_text().splitlines():
            start, end = (int(address, 16) for address in line.split()[0].split("-"))
            if " rw" in line and end - start < 1 << 24:
                with contextlib.suppress(OSError):
                    if secret.search(os.pread(memory.fileno(), end - start, start)):
                        return found.add("mem")


for process in family():
    search_memory(process)
    for folder in (f"/proc/{process}", f"/proc/{process}/fd", f"/proc/{process}/task/{process}"):
        with contextlib.suppress(OSError):
            for entry in os.listdir(folder):
                search_file(f"{folder}/{entry}")
for directory in [*directories, os.environ["TMPDIR"], os.environ["HOME"]]:
    for folder, _, files in os.walk(directory):
        for entry in files:
            search_file(f"{folder}/{entry}")
print(json.dumps({"found": sorted(found), "processes": names}))
