"""What a spawn through the library costs."""

import os
import socket
import subprocess
import sys
from pathlib import Path

from peers import PEERS
from starting import granted_paths
from workspace import HERE, Workspace


def spawn(space: Workspace) -> None:
    directory = next((Path(space.assay).parent / "api").rglob("libassay.so")).parent
    program = space.scratch / "spawn"
    subprocess.run(["cc", "-O2", HERE / "spawn.c", f"-I{HERE.parent}/api/include", f"-L{directory}",
                    f"-Wl,-rpath,{directory}", "-lassay", "-o", str(program)], check=True)
    root = space.project("spawning")
    floor = [space.program("spawn_floor.c"), *granted_paths(space, "minimal", root)]
    near, far = socket.socketpair()
    with subprocess.Popen(floor, cwd=root, stdin=far.fileno()), near:
        far.close()
        subprocess.run([program], cwd=root, stdin=near.fileno(), check=True)
    paths = {"LD_LIBRARY_PATH": str(directory),
             "PYTHONPATH": f"{HERE.parent}/python:{PEERS}/sandlock-python"}
    subprocess.run([sys.executable, "-B", HERE / "python_spawn.py"], cwd=root, check=True,
                   env=os.environ | paths)
