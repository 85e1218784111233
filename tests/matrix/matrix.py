"""Runs each case on each host, and prints a table. See `run`, which starts this."""

import argparse
import fnmatch
import sys
import time

import servers
from escapes import ESCAPES
from scene import HOSTS, Failure, Scene
from suggestions import SUGGESTIONS
from workloads import WORKLOADS

parser = argparse.ArgumentParser(prog="run BUILD")
parser.add_argument("--all", action="store_true")
parser.add_argument("--hosts", default=",".join(HOSTS))
parser.add_argument("patterns", nargs="*", default=["*"])
options = parser.parse_args()

cases = [case for case in [*WORKLOADS, *ESCAPES, *SUGGESTIONS]
         if (options.all or case.in_debian)
         and any(fnmatch.fnmatch(case.name, pattern) for pattern in options.patterns)]
failures = []
with servers.serving() as addresses:
    for case in cases:
        cells = []
        for host in options.hosts.split(","):
            start = time.monotonic()
            try:
                with Scene(host, addresses) as scene:
                    case.check(scene)
                cells.append(f"{host} ok {time.monotonic() - start:4.1f}s")
            except Failure as failure:
                cells.append(f"{host} FAILED")
                failures.append(f"\n--- {case.name}, {host}: {failure}")
        print(f"{case.name:44}", "   ".join(cells), flush=True)
print(*failures, f"\n{len(cases)} cases, {len(failures)} failures")
sys.exit(1 if failures or not cases else 0)
