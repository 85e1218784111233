"""What a deny in a writable tree costs by each mechanism, beside Sandlock with the same deny."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import peers
from running import put_sources
from timing import Command, compare, compare_figures, output_of
from workspace import Workspace, compile_into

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
    """Its makers' Python package, with a deny on `.env`. Empty if that is missing."""
    if not (package := peers.installed("Sandlock's Python package", "sandlock-python")):
        return {}
    home = space.scratch / "sandlock"
    if not home.exists():
        home.symlink_to(package)
    prefixes = {"Sandlock": [sys.executable, "-c", SANDLOCK, str(home), json.dumps(settings)]}
    with tempfile.TemporaryDirectory(dir=space.scratch) as directory:
        root = space.project(directory)
        peers.require_confining(prefixes, root, root / ".env")
    return prefixes


def workspace_build(space: Workspace) -> None:
    """The sandbox's own start is included."""
    root = space.repository("workspace-build")
    put_sources(root, units=24, functions=100)
    confined = space.both_mechanisms(root)
    peers.require_confining(confined, root, root / ".env")
    make = ["make", "-sB", f"-j{os.cpu_count()}"]
    commands = {"bare": make} | {name: words + make for name, words in confined.items()}
    compare("A parallel C build under `workspace`", commands, root, rounds=15, runs=1)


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
                    ["git", "-c", "gc.auto=0", *identity, "commit", "-qm", "Start"]):
        subprocess.run(command, cwd=root, check=True)
    compile_into(root, "stopwatch.c")
    os.sync()
    return root


def supervision(space: Workspace) -> None:
    root = make_project(space)
    prefixes: dict[str, Command] = {"bare": [], **space.both_mechanisms(root), **sandlock(space)}
    enter = ["env", "-C", str(root)]
    make = ["make", "-sB", f"-j{os.cpu_count()}", "-C"]
    for title, unit, rounds, command in [
        ("One open and close", "µs", 9, ["opens", "README.md"]),
        ("A parallel C build, 24 files of 100 functions", "ms", 15, [*make, "large"]),
        ("A parallel C build, 40 files of one function", "ms", 7, [*make, "small"]),
        ("`git status`, 30,000 files", "ms", 9, ["git", "status"]),
        ("`grep -r`, 30,000 files", "ms", 5, ["grep", "-r", "needle", "tree"]),
    ]:
        def measure(name: str) -> float:
            return float(output_of([*enter, *prefixes[name], "./stopwatch", *command]))

        compare_figures(title, unit, list(prefixes), measure, rounds)


def supervised_unpack(space: Workspace) -> None:
    """With -m, tar sets no times or modes. Sandlock does not supervise the calls that do."""
    root = space.with_archive("supervised-unpack")
    compile_into(root, "stopwatch.c")
    prefixes: dict[str, Command] = {"bare": [], **space.both_mechanisms(root), **sandlock(space)}
    for options in ("-xm", "-xp"):
        def measure(name: str) -> float:
            # Nothing is removed, since ext4 is slow to use the inodes of deleted files again.
            into = tempfile.mkdtemp(dir=root)
            command = ["./stopwatch", "tar", options, "-f", "all.tar", "-C", into]
            return float(output_of(["env", "-C", str(root), *prefixes[name], *command]))

        compare_figures(f"`tar {options}` of 2,000 files", "ms", list(prefixes), measure, 9)
