"""What forked clones cost in time and in memory."""

import os
import subprocess
import sys
from pathlib import Path

from supervision import sandlock
from timing import compare_figures
from workspace import HERE, Workspace


def clones(space: Workspace) -> None:
    libraries = next((Path(space.assay).parent / "api").rglob("libassay.so")).parent
    ways = ["os.fork", "Assay", *sandlock(space)]
    modules = f"{HERE.parent}/python:{space.scratch}/sandlock"
    environment = os.environ | {"LD_LIBRARY_PATH": str(libraries), "PYTHONPATH": modules}
    project = space.project("clones")

    def python(script: Path, *arguments: str) -> str:
        return subprocess.run([sys.executable, "-B", script, *arguments], cwd=project, check=True,
                              env=environment, stdout=subprocess.PIPE, text=True).stdout

    compare_figures("1,000 clones", "ms", ways,
                    lambda way: float(python(HERE / "forking.py", way, "1000")), rounds=11)

    print("\n| Map-reduce over 2,048 MiB | All processes, MiB | Ratio |\n|---|---|---|")
    for count in ["32", "256"]:
        total = int(python(HERE.parent / "api/examples/map_reduce.py", "2048", count).split()[1])
        print(f"| {count} clones | {total} | {total / 2048:.2f} |", flush=True)
