"""How often a signal interrupts a supervised call that would never be interrupted bare."""

from timing import Command, compare_figures, output_of
from workspace import Workspace, compile_into

CHMODS = """
import os, signal
signal.signal(signal.SIGCHLD, lambda *_: None)
interrupted = 0
for i in range(20_000):
    try:
        if i % 20 == 0 and os.fork() == 0:
            os._exit(0)
        os.chmod("README.md", 0o600)
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except InterruptedError:
        interrupted += 1
    except ChildProcessError:
        pass
print(interrupted)
"""
REDIRECTIONS = """for i in $(seq 1500); do
    for shell in dash bash; do $shell -c 'true & true & echo >out; cat <out >copy; wait'; done
    done 2>&1 | grep -c Interrupted || true"""
PIPELINES = """for i in $(seq 3000); do dash -c 'echo a | cat | cat'; done 2>&1 |
    grep -c 'Cannot fork' || true"""


def listener_floor(space: Workspace) -> Command:
    return [compile_into(space.scratch, "listener_floor.c", "-pthread"), "pass"]


def interruptions(space: Workspace) -> None:
    root = space.project("interruptions")
    prefixes: dict[str, Command] = {
        "the least supervisor": listener_floor(space),
        "Assay": space.sandbox("--rw", ".", "--net", "allow", "--processes=64"),
        "bare": [],
    }
    for title, command in [("EINTR in 20,000 `chmod` calls", ["/usr/bin/python3", "-c", CHMODS]),
                           ("Failed `dash` pipelines in 3,000", ["bash", "-c", PIPELINES])]:
        def count(name: str) -> float:
            return int(output_of(["env", "-C", str(root), *prefixes[name], *command]))

        compare_figures(title, "count", list(prefixes), count, rounds=5)

    prefixes = {"bare": [], "every open": space.with_denies(["absent"], write=True)}
    command = ["bash", "-c", REDIRECTIONS]
    compare_figures("Failed redirections in 3,000 shells", "count", list(prefixes), count, rounds=3)
