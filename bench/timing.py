"""Times commands side by side with hyperfine, and prints them as ratios."""

import json
import shlex
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Collection
from pathlib import Path

Command = list[str]


def time_commands(
    commands: dict[str, Command], cwd: Path, rounds: int, runs: int, slow: Collection[str] = ()
) -> dict[str, list[float]]:
    """Milliseconds for each run. The commands take turns, so that drift hits them all alike.
    The slow ones join only every tenth round."""
    order = [name for turn in range(rounds) for name in commands
             if name not in slow or turn % 10 == 0]
    with tempfile.NamedTemporaryFile() as report:
        subprocess.run(
            ["hyperfine", "--shell=none", "--style=none", "--output=pipe"]
            + [f"--warmup={min(1, runs - 1)}", f"--runs={runs}", f"--export-json={report.name}"]
            + [shlex.join(commands[name]) for name in order],
            cwd=cwd,
            check=True,
            stderr=subprocess.DEVNULL,
        )
        results = json.loads(Path(report.name).read_text())["results"]
    times: dict[str, list[float]] = {name: [] for name in commands}
    for name, result in zip(order, results):
        times[name] += [1000 * seconds for seconds in result["times"]]
    return times


def print_table(title: str, unit: str, figures: dict[str, list[float]]) -> None:
    """Gives each median as a ratio to the first. Where the machine's speed jumps, the median of the
    ratios within each turn is steadier, so that is given too."""
    first = next(iter(figures.values()))
    peer = statistics.median(first)
    print(f"\n| {title} | Median, {unit} | Quartiles | Ratio | By turn |\n|---|---|---|---|---|")
    for name, values in figures.items():
        low, median, high = statistics.quantiles(values, n=4)
        ratio = f"{median / peer:.2f}" if peer else ""
        paired = ""
        if len(values) == len(first) and all(first):
            paired = f"{statistics.median(a / b for a, b in zip(values, first)):.2f}"
        form = ".2f" if median < 10 else ".1f"
        print(f"| {name} | {median:{form}} | {low:{form}} to {high:{form}} | {ratio} | {paired} |",
              flush=True)


def compare(
    title: str, commands: dict[str, Command], cwd: Path, rounds: int, runs: int,
    slow: Collection[str] = ()
) -> dict[str, list[float]]:
    """Prints and returns milliseconds."""
    times = time_commands(commands, cwd, rounds, runs, slow)
    print_table(title, "ms", times)
    return times


def compare_figures(
    title: str, unit: str, names: list[str], measure: Callable[[str], float], rounds: int
) -> None:
    """For what measures itself. Here too the names take turns."""
    figures: dict[str, list[float]] = {name: [] for name in names}
    for name in names * rounds:
        figures[name].append(measure(name))
    print_table(title, unit, figures)


def output_of(command: Command) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def peak_kilobytes(command: Command, cwd: Path) -> int:
    """The largest resident set among the command's processes."""
    timed = ["/usr/bin/time", "--format=%M", *command]
    return int(subprocess.run(timed, cwd=cwd, check=True, capture_output=True).stderr)
