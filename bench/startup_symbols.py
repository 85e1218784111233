"""Usage: startup_symbols.py ASSAY >cmake/startup-symbols.txt

Prints the functions that a start-up runs, in order. The linker puts them side by side, so that few
pages of the program have to be mapped. A stale list costs only speed. For x86-64.
"""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

TRACEME, PEEKUSER, POKEUSER, CONT, DETACH, SETOPTIONS = 0, 3, 6, 7, 17, 0x4200
FOLLOW_FORKS_AND_EXEC = 0x1E
EXEC_EVENT = 4
INSTRUCTION_POINTER = 16 * 8
NOBODY = 65534
BREAKPOINT = b"\xcc"

ptrace = ctypes.CDLL(None).ptrace
ptrace.restype = ctypes.c_long
ptrace.argtypes = [ctypes.c_long] * 4


def functions_of(program: str) -> dict[int, str]:
    table = subprocess.run(["nm", program], capture_output=True, text=True, check=True).stdout
    rows = (line.split() for line in table.splitlines())
    return {int(row[0], 16): row[2] for row in rows if len(row) == 3 and row[1] in "tTWi"}


def trace(command: list[str], functions: dict[int, str]) -> list[str]:
    """Puts a breakpoint on every function, and takes each away when it is hit."""
    if (first := os.fork()) == 0:
        for stream in range(3):
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        if os.getuid() == 0:  # root would make no user namespace
            os.setgid(NOBODY)
            os.setuid(NOBODY)
        ptrace(TRACEME, 0, 0, 0)
        os.execv(command[0], command)
    os.waitpid(first, 0)
    ptrace(SETOPTIONS, first, 0, FOLLOW_FORKS_AND_EXEC)
    maps = [line.split() for line in Path(f"/proc/{first}/maps").read_text().splitlines()]
    base = min(int(row[0].split("-")[0], 16) for row in maps if row[-1] == command[0])
    start, end = next([int(n, 16) for n in row[0].split("-")] for row in maps
                      if row[-1] == command[0] and "x" in row[1])
    original = {}
    with open(f"/proc/{first}/mem", "r+b", buffering=0) as memory:
        for address in (base + offset for offset in functions if start <= base + offset < end):
            original[address] = os.pread(memory.fileno(), 1, address)
            os.pwrite(memory.fileno(), BREAKPOINT, address)

    names = []
    pid, status = first, signal.SIGSTOP << 8 | 0x7F
    while pid != first or os.WIFSTOPPED(status):
        cause, event = os.WSTOPSIG(status), status >> 16
        if cause == signal.SIGTRAP and event == 0:
            address = ptrace(PEEKUSER, pid, INSTRUCTION_POINTER, 0) - 1
            ptrace(POKEUSER, pid, INSTRUCTION_POINTER, address)
            with open(f"/proc/{pid}/mem", "r+b", buffering=0) as memory:
                os.pwrite(memory.fileno(), original[address], address)
            names.append(functions[address - base])
        ours = cause in (signal.SIGTRAP, signal.SIGSTOP)
        ptrace(DETACH if event == EXEC_EVENT else CONT, pid, 0, 0 if ours else cause)
        pid, status = os.wait()
    if status != 0:
        sys.exit(f"This failed: {' '.join(command)}")
    return names


def main() -> None:
    program = os.path.realpath(sys.argv[1])
    functions = functions_of(program)
    names: list[str] = []
    # Not in /tmp, where `workspace` takes another way.
    with tempfile.TemporaryDirectory(dir=os.path.dirname(program)) as home:
        os.chmod(home, 0o777)
        os.environ["HOME"] = home
        subprocess.run(["git", "init", "-q", f"{home}/project"], check=True)
        os.chdir(f"{home}/project")
        Path(".env").touch()
        Path("p.yaml").write_text("extends: development\nfs: {deny: [p.yaml]}\n")
        subprocess.run(["git", "add", "p.yaml"], check=True)
        for options in ["-qpmcp-server"], ["-qpworkspace"], ["-p", "p.yaml", "--net=block"]:
            names += trace([program, "sandbox", *options, "--", "true"], functions)
    print("\n".join(dict.fromkeys(names)))


if __name__ == "__main__":
    main()
