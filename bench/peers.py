"""Other sandboxes, each with the nearest thing to `mcp-server` that its users would type."""

import json
import os
import subprocess
from pathlib import Path

from timing import Command
from workspace import HERE

PEERS = HERE.parent / "build/peers"
SYSTEM = [path for path in ["/usr", "/bin", "/lib", "/lib64"] if os.path.exists(path)]
SETTINGS = [path for path in ["/etc/ssl", "/etc/ca-certificates", "/etc/ld.so.cache",
                              "/etc/resolv.conf", "/etc/hosts"] if os.path.exists(path)]
KEYS = [str(Path.home() / name) for name in [".ssh", ".aws", ".gnupg"]]


def installed(name: str, path: str) -> str | None:
    """Where install-peers put it. Says so if it is missing."""
    if (PEERS / path).exists():
        return str(PEERS / path)
    print(f"\n{name} is missing: there is no build/peers/{path}.")
    return None


def each(flag: str, paths: list[str]) -> Command:
    return [word for path in paths for word in (flag, path)]


def bubblewrap(project: Path) -> Command:
    words = ["bwrap", "--die-with-parent", "--proc", "/proc", "--dev", "/dev"]
    words += ["--tmpfs", "/tmp", "--ro-bind", str(project), str(project)]
    for path in SYSTEM + SETTINGS:
        if os.path.islink(path) and os.path.isdir(path):
            words += ["--symlink", os.readlink(path), path]
        else:
            words += ["--ro-bind", path, path]
    return words


def sandlock(project: Path) -> dict[str, Command]:
    """It blocks the network unless told otherwise, and is left so."""
    if not (program := installed("Sandlock", "sandlock/bin/sandlock")):
        return {}
    run = [program, "run", *each("-r", [*SYSTEM, *SETTINGS, str(project)]), "-w", "/tmp"]
    return {"Sandlock": [*run, "--"],
            "Sandlock, `--no-supervisor`": [*run, "--no-supervisor", "--"]}


def nono(project: Path) -> dict[str, Command]:
    """Its default profile has the system's files and /tmp. `wrap` leaves no supervisor."""
    if not (program := installed("nono", "nono/bin/nono")):
        return {}
    return {f"`nono {mode}`": [program, mode, "--silent", "--read", str(project), "--"]
            for mode in ["run", "wrap"]}


def landrun(project: Path) -> dict[str, Command]:
    if not (program := installed("landrun", "landrun/bin/landrun")):
        return {}
    return {"landrun": [program, "--best-effort", "--unrestricted-network", "--rw", "/tmp",
                        *each("--rox", SYSTEM), *each("--ro", [*SETTINGS, str(project)]), "--"]}


def firejail(project: Path) -> dict[str, Command]:
    return {"Firejail": ["firejail", "--quiet", "--noprofile", f"--read-only={project}",
                         *(f"--blacklist={path}" for path in KEYS)]}


def sandbox_runtime(project: Path) -> dict[str, Command]:
    """With no network and nothing writable."""
    script = "sandbox-runtime/node_modules/@anthropic-ai/sandbox-runtime/dist/cli.js"
    if not (program := installed("sandbox-runtime", script)):
        return {}
    settings = project.with_name("srt-settings.json")
    settings.write_text(json.dumps({
        "network": {"allowedDomains": [], "deniedDomains": []},
        "filesystem": {"denyRead": KEYS, "allowWrite": [], "denyWrite": []},
    }))
    return {"sandbox-runtime": ["node", program, f"--settings={settings}"]}


def put_key() -> Path:
    """A file that `mcp-server` denies. The home is the one that `measure` made."""
    key = Path(KEYS[0], "bench_key")
    key.parent.mkdir(exist_ok=True)
    key.write_text("secret\n")
    return key


def fault_of(prefix: Command, project: Path, denied: Path) -> str | None:
    """What keeps it from counting as a sandbox: it must read the README, and not `denied`."""
    def read(file: Path) -> subprocess.CompletedProcess[str]:
        return subprocess.run([*prefix, "/bin/cat", str(file)], cwd=project, capture_output=True,
                              text=True, check=False)

    readme = project / "README.md"
    if readme.read_text() not in (allowed := read(readme)).stdout:
        return f"it could not read the project ({' '.join(allowed.stderr.split())})"
    if denied.read_text() in read(denied).stdout:
        return f"it read {denied}"
    return None


def require_confining(prefixes: dict[str, Command], project: Path, denied: Path) -> None:
    for name, prefix in prefixes.items():
        if fault := fault_of(prefix, project, denied):
            raise SystemExit(f"{name} cannot be measured: {fault}.")


def confining(project: Path, denied: Path) -> dict[str, Command]:
    """What to put before a command, for each peer that is installed and confines on this host."""
    working = {}
    for peer in [sandlock, nono, landrun, firejail, sandbox_runtime]:
        for name, prefix in peer(project).items():
            if fault := fault_of(prefix, project, denied):
                print(f"\n{name} is left out: {fault}.")
            else:
                working[name] = prefix
    return working
