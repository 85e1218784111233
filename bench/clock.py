"""What one reading of a set clock costs, beside Sandlock's, and what starting a program does."""

from supervision import sandlock
from timing import Command, compare_figures, output_of
from workspace import Workspace, compile_into

START = "2000-01-01T00:00:00Z"


def clock(space: Workspace) -> None:
    root = space.project("clock")
    compile_into(root, "stopwatch.c")
    prefixes: dict[str, Command] = {
        "bare": [],
        "set clock": space.sandbox("--rox", ".", "--time-start", START),
        "and a seed": space.sandbox("--rox", ".", "--time-start", START, "--random-seed", "1"),
        **sandlock(space, time_start=START),
    }
    starts = ["sh", "-c", "for i in $(seq 100); do /bin/true; done"]
    for title, unit, command in [
        ("One reading of the wall clock", "ns", ["clock", "library"]),
        ("The same as a raw system call, which Sandlock does not shift", "ns", ["clock", "raw"]),
        ("Starting 100 programs", "ms", starts),
    ]:
        def measure(name: str) -> float:
            return float(output_of(["env", "-C", str(root), *prefixes[name], "./stopwatch",
                                    *command]))

        compare_figures(title, unit, list(prefixes), measure, 7)
