"""How long it takes to start a command, and to check a policy."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import peers
from chart import bar_chart
from timing import Command, compare, compare_figures, output_of, peak_kilobytes, print_table
from workspace import HERE, SECRETS, Workspace

TRUE = ["/bin/true"]


def plan_of(space: Workspace, policy: str, project: Path) -> Any:
    words = [space.assay, "policy", "compile", policy, "--allow-wider", "--target", "json"]
    plan = subprocess.run(words, cwd=project, capture_output=True, text=True, check=True).stdout
    return json.loads(plan)


def granted_paths(space: Workspace, policy: str, project: Path) -> list[str]:
    return [grant["path"] for grant in plan_of(space, policy, project)["landlock"]["grants"]]


def floor(space: Workspace, project: Path) -> Command:
    """A static program that applies Landlock rules on the same paths, and does nothing else."""
    return [space.program("floor.c"), *granted_paths(space, "mcp-server", project), "--"]


def startup(space: Workspace) -> None:
    root, key = space.project("startup"), peers.put_key()
    file = str(HERE.parent / "builtin-policies/mcp-server.yaml")
    prefixes = {
        "bubblewrap": peers.bubblewrap(root),
        "the floor": floor(space, root),
        "Assay": space.sandbox("-p", "mcp-server"),
        "Assay, policy from a file": space.sandbox("-p", file),
    }
    peers.require_confining(prefixes, root, key)
    prefixes = {**prefixes, **peers.confining(root, key), "bare": []}
    commands = {name: words + TRUE for name, words in prefixes.items()}
    times = compare("Starting `/bin/true`", commands, root, rounds=20, runs=8,
                    slow=["sandbox-runtime"])
    chart = bar_chart("Starting /bin/true, median", times)
    Path(space.assay).with_name("startup.svg").write_text(chart)
    peaks = (f"{name} {peak_kilobytes(commands[name], root) / 1024:.1f} MB"
             for name in ["Assay", "bubblewrap"])
    print(f"\nPeak resident memory: {', '.join(peaks)}.")


def put_modules(root: Path) -> int:
    """100,000 files in 1,000 packages. Returns how many directories that has made."""
    directories = [f"node_modules/package{i}/{part}"
                   for i in range(1_000) for part in ["", *(f"lib{j}" for j in range(9))]]
    for directory in directories:
        (root / directory).mkdir(parents=True)
        for i in range(10):
            (root / directory / f"file{i}.js").touch()
    return 1 + len(directories)


def workspace_floor(space: Workspace, project: Path) -> Command:
    """It looks once at each name in the home that a rule has, and at each denied place."""
    grants = granted_paths(space, "workspace", project)
    rules = plan_of(space, "workspace", project)["fs"]["rules"]
    names = {os.path.expanduser("~/" + rule["path"].split("/")[1])
             for rule in rules if rule["path"].startswith("~/")}
    names |= {place["path"] for rule in rules for place in rule["places"]
              if rule["effect"] == "deny"}
    return [space.program("workspace_floor.c"), *sorted(names), "--", *grants, "--"]


def workspace_startup(space: Workspace) -> None:
    small, large = space.repository("small"), space.repository("large")
    directories = put_modules(large)
    os.sync()
    listing = [space.program("walk_floor.c"), str(large / "node_modules")]
    if int(output_of(listing)) != directories:
        raise SystemExit("The floor missed directories.")

    space.both_mechanisms(small)
    in_small, in_large = (space.sandbox("-p", "workspace", "-w", str(root))
                          for root in (small, large))
    floor = workspace_floor(space, small)
    for prefix, root in [(in_small, small), (in_large, large), (floor, small)]:
        peers.require_confining({prefix[0]: prefix}, root, root / ".env")
    commands = {
        "bubblewrap": peers.bubblewrap(small) + TRUE,
        "the floor": floor + TRUE,
        "a small repository": in_small + TRUE,
        "100,000 files in `node_modules`": in_large + TRUE,
    }
    times = compare("Starting under `workspace`", commands, small, rounds=40, runs=8)
    del times["bubblewrap"], times["the floor"]
    print_table("The same, against the small one", "ms", times)

    commands = {
        "only listing `node_modules`": listing,
        "changing a file at once": in_large + ["touch", "README.md"],
        "making a file at once": in_large + ["sh", "-c", ": >new; rm new"],
    }
    compare("Writing, with those 100,000 files", commands, small, rounds=9, runs=1)


def denies(space: Workspace) -> None:
    root = space.project("denies")
    for title, write in [("Starting, carved", False), ("Starting, masked", True)]:
        commands = {
            "no denies": space.with_denies([], write) + TRUE,
            "three denies": space.with_denies(SECRETS, write) + TRUE,
        }
        compare(title, commands, root, rounds=20, runs=15)


def rule_paths(root: Path) -> list[str]:
    """100,000 patterns, each for a directory that exists."""
    names = [f"d{i // 100}/d{i}" for i in range(100_000)]
    if not root.exists():
        for name in names:
            (root / name).mkdir(parents=True)
        os.sync()
    return [f"${{CWD}}/{name}/**" for name in names]


def validation(space: Workspace) -> None:
    root = space.scratch / "rules"
    policy = space.policy(rule_paths(root), [])
    programs = {"the released commit": peers.installed("The released commit", "released/bin/assay"),
                "Assay": space.assay}
    commands = {name: [program, "policy", "validate", policy]
                for name, program in programs.items() if program}
    compare("Validating 100,000 rules", commands, root, rounds=7, runs=1)
    compare_figures("Its peak resident memory", "MB", list(commands),
                    lambda name: peak_kilobytes(commands[name], root) / 1024, rounds=2)


def rules(space: Workspace) -> None:
    root = space.scratch / "rules"
    paths = rule_paths(root)
    validate = [space.assay, "policy", "validate"]
    commands = {f"{count:,} rules": validate + [space.policy(paths[:count], [])]
                for count in [100, 1_000, 10_000, 100_000]}
    compare("Validating", commands, root, rounds=5, runs=2)
    peaks = (f"{peak_kilobytes(command, root) / 1024:.0f}" for command in commands.values())
    print(f"\nPeak resident memory: {', '.join(peaks)} MB.")

    pair = [space.policy(paths[:10_000], []), space.policy(paths[1_000:10_000], [])]
    diff = [space.assay, "policy", "diff"]
    commands = {"validating both": validate + pair, "`diff`": diff + pair}
    compare("10,000 rules against 9,000", commands, root, rounds=3, runs=2)


def crowd(space: Workspace) -> None:
    """All are running at one moment, since none ends before its input does."""
    root = space.project("crowd")
    command = space.sandbox("-p", "mcp-server") + ["sh", "-c", "echo $TMPDIR; cat"]
    runs = [subprocess.Popen(command, cwd=root, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                             text=True) for _ in range(200)]
    directories = [run.stdout.readline().strip() for run in runs if run.stdout]
    for run in runs:
        run.communicate()
    print(f"\nOf 200 sandboxes at once, {sum(run.returncode == 0 for run in runs)} succeeded, and "
          f"{sum(map(os.path.exists, directories))} left a directory behind.")
