"""Usage: benchmarks.py ASSAY [NAME...]"""

import sys
import tempfile
from pathlib import Path

import clones
import editor
import interruptions
import layers
import library
import network
import running
import services
import starting
import supervision
from workspace import Workspace

ALL = [starting.startup, library.spawn, starting.denies, starting.rules, starting.crowd,
       layers.dry_run, running.tree, running.build, running.unpack, network.redis, network.connect,
       network.proxy, network.connections, services.services, supervision.supervision,
       interruptions.interruptions, editor.editor, clones.clones]


def main() -> None:
    known = {benchmark.__name__: benchmark for benchmark in ALL}
    chosen = sys.argv[2:] or list(known)
    if not set(chosen) <= set(known):
        sys.exit(f"The benchmarks are: {' '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch:
        space = Workspace(str(Path(sys.argv[1]).resolve()), Path(scratch))
        for name in chosen:
            known[name](space)


if __name__ == "__main__":
    main()
