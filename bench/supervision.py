"""What a deny in a writable tree costs by each mechanism, beside Sandlock with the same deny."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from running import put_sources
from timing import Command, compare_figures, output_of
from workspace import HERE, Workspace

SANDLOCK = """
import json, os, sys
sys.path.insert(0, sys.argv[1])
from sandlock import Sandbox
here = os.getcwd()
sandbox = Sandbox(fs_readable=["/usr", "/lib", "/lib64", "/bin", "/etc", "/proc", "/dev"],
                  fs_writable=[here, "/tmp", "/dev/null"], fs_denied=[here + "/.env"], cwd=here,
                  **json.loads(sys.argv[2]))
sys.exit(sandbox.run_interactive(sys.argv[3:]))
"""


def sandlock(space: Workspace, **settings: str) -> dict[str, Command]:
    """Its makers' Python package. Empty if that cannot be installed."""
    home = str(space.scratch / "sandlock")
    pip = [sys.executable, "-m", "pip", "install", "-q", "--target", home, "sandlock==0.9.0"]
    if subprocess.run(pip, check=False).returncode != 0:
        print("\nSandlock is missing: its package could not be installed.")
        return {}
    return {"Sandlock": [sys.executable, "-c", SANDLOCK, home, json.dumps(settings)]}


def make_project(space: Workspace) -> Path:
    root = space.project("supervision")
    for i in range(3_000):
        directory = root / "tree" / f"package{i // 10}" / f"lib{i % 10}"
        directory.mkdir(parents=True)
        for j in range(10):
            (directory / f"file{j}.js").write_text("needle\n" if i == j == 0 else "hay\n")
    put_sources(root / "large", units=24, functions=100)
    put_sources(root / "small", units=40, functions=1)
    identity = ["-c", "user.name=Bench", "-c", "user.email=bench@example.invalid"]
    for command in (["git", "init", "-q"], ["git", "add", "tree"],
                    ["git", "-c", "gc.auto=0", *identity, "commit", "-qm", "Start"],
                    ["tar", "-cf", "tree.tar", "tree"],
                    ["cc", "-O2", str(HERE / "stopwatch.c"), "-o", "stopwatch"]):
        subprocess.run(command, cwd=root, check=True)
    os.sync()
    return root


def supervision(space: Workspace) -> None:
    root = make_project(space)
    unmasked = space.scratch / "unmasked.yaml"
    unmasked.write_text("require: [mask-replacement]\n")
    prefixes: dict[str, Command] = {
        "bare": [],
        "with masks": space.sandbox("-p", "workspace"),
        "every open": space.sandbox("-p", "workspace", "-p", str(unmasked)),
        **sandlock(space),
    }
    # With a home in /tmp, the private /tmp would have every open supervised.
    home = tempfile.TemporaryDirectory(dir=HERE.parent / "build")
    enter = ["env", "-C", str(root), f"HOME={home.name}"]
    plan = subprocess.run([*enter, space.assay, "sandbox", "-vpworkspace", "--", "true"],
                          check=True, capture_output=True, text=True).stderr
    if "every open" in plan:
        print("\nThis host gives no masks, so both of Assay's rows supervise every open.")
    make = ["make", "-sB", f"-j{os.cpu_count()}", "-C"]
    for title, unit, rounds, command in [
        ("One open and close", "µs", 9, ["opens", "README.md"]),
        ("A parallel C build, 24 files of 100 functions", "ms", 15, [*make, "large"]),
        ("A parallel C build, 40 files of one function", "ms", 7, [*make, "small"]),
        ("`git status`, 30,000 files", "ms", 9, ["git", "status"]),
        ("`grep -r`, 30,000 files", "ms", 5, ["grep", "-r", "needle", "tree"]),
        ("`tar -x`, 30,000 files", "ms", 3, ["tar", "-xf", "tree.tar", "--one-top-level=out"]),
    ]:
        def measure(name: str) -> float:
            shutil.rmtree(root / "out", ignore_errors=True)
            return float(output_of([*enter, *prefixes[name], "./stopwatch", *command]))

        compare_figures(title, unit, list(prefixes), measure, rounds)
    home.cleanup()
