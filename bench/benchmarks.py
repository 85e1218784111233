"""Usage: benchmarks.py ASSAY [NAME...]

Run by `measure`, in an empty directory that it removes afterwards.
"""

import sys
from pathlib import Path

import callbacks
import clock
import clones
import editor
import interruptions
import layers
import library
import network
import running
import sends
import services
import starting
import supervision
from workspace import Workspace

# What the name `targets` stands for.
TARGETS = [starting.startup, starting.workspace_startup, library.spawn, network.redis,
           supervision.workspace_build, running.unpack, supervision.supervised_unpack,
           starting.validation, sends.sendmsg]

ALL = [starting.startup, library.spawn, starting.denies, starting.rules, starting.crowd,
       layers.dry_run, running.tree, running.build, running.unpack, network.redis, network.connect,
       network.proxy, network.connections, services.services, supervision.supervision,
       sends.sendmsg, clock.clock, interruptions.interruptions, editor.editor,
       callbacks.callback, clones.clones]


def main() -> None:
    known = {benchmark.__name__: [benchmark] for benchmark in TARGETS + ALL} | {"targets": TARGETS}
    names = sys.argv[2:] or list(known)
    if not set(names) <= set(known):
        sys.exit(f"The benchmarks are: {' '.join(known)}")
    space = Workspace(str(Path(sys.argv[1]).resolve()), Path.cwd())
    for benchmark in dict.fromkeys(benchmark for name in names for benchmark in known[name]):
        benchmark(space)


if __name__ == "__main__":
    main()
