"""What confinement costs a command once it runs."""

import os
from pathlib import Path

from interruptions import listener_floor
from timing import Command, compare
from workspace import SECRETS, Workspace

PATTERNS = [
    f"**/{name}"
    for name in """.env .env.* *.env *.pem *.key *.p12 *.pfx id_rsa* id_ed25519* .netrc .npmrc
    .pypirc credentials* *secret* .aws""".split()
]


def tree(space: Workspace) -> None:
    root = space.project("tree")
    for i in range(14_000):
        directory = root / "modules" / f"package{i // 10}" / f"lib{i % 10}"
        directory.mkdir(parents=True)
        for j in range(20):
            (directory / f"file{j}.js").write_text("needle\n" if i == j == 0 else "hay\n")
    os.sync()
    commands = {
        "`find . -name '*.pem'`": ["find", ".", "-name", "*.pem"],
        "starting with 15 patterns": space.with_denies(PATTERNS, False) + ["/bin/true"],
    }
    compare("Walking 280,000 files", commands, root, rounds=4, runs=2)

    grep = ["grep", "-r", "needle", "modules"]
    prefixes: dict[str, Command] = {
        "no denies": space.with_denies([], True),
        "bare": [],
        "carved": space.with_denies(SECRETS, False),
        "masked": space.with_denies(SECRETS, True),
        "`--log-denials`": space.three_ways("--rw", ".")["`--log-denials`"],
    }
    compare("`grep -r` over them", {name: words + grep for name, words in prefixes.items()}, root,
            rounds=5, runs=1)


def put_sources(directory: Path, units: int, functions: int) -> None:
    directory.mkdir(exist_ok=True)
    body = "".join(f"int f{i}(char* s) {{ return printf(\"%zu\", strlen(s) * {i}); }}\n"
                   for i in range(functions))
    for i in range(units):
        (directory / f"unit{i}.c").write_text("#include <stdio.h>\n#include <string.h>\n" + body)
    rules = "CFLAGS = -O2\nall: $(patsubst %.c,%.o,$(wildcard *.c))\n"
    (directory / "Makefile").write_text(rules)


def build(space: Workspace) -> None:
    root = space.project("build")
    put_sources(root, units=24, functions=100)
    prefixes = space.three_ways("-p", "development")
    prefixes["with limits"] = space.sandbox("-p", "development", "--memory=2G", "--processes=64")
    make = ["make", "-sB", f"-j{os.cpu_count()}"]
    compare("A parallel C build", {name: words + make for name, words in prefixes.items()}, root,
            rounds=7, runs=1)


def unpack(space: Workspace) -> None:
    root = space.with_archive("unpack")
    prefixes = space.three_ways("-p", "development", "-p", "users")
    prefixes["the least supervisor"] = listener_floor(space)
    commands = {name: words + ["tar", "-xpf", "all.tar"] for name, words in prefixes.items()}
    compare("`tar -xp` of 2,000 files", commands, root, rounds=5, runs=1)
