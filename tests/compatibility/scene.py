"""Runs a release's cases, each in a fresh copy of that release's files.

Samples spell the scratch directory as /scratch, so that they hold no path of any machine.
"""

import contextlib
import json
import os
import pathlib
import re
import shutil
import subprocess
import tempfile
import urllib.parse

HERE = pathlib.Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RELEASES = HERE / "releases"
PROGRAM = pathlib.Path(os.environ["ASSAY"]).resolve()
LIBRARY = pathlib.Path(os.environ["ASSAY_LIBRARY"]).resolve()
STAND_IN = "/scratch"


def respelled(text, old, new):
    """An audit log may also spell a path in hexadecimal."""
    return text.replace(str(old), str(new)).replace(os.fsencode(old).hex(), os.fsencode(new).hex())


def respell(file, old, new):
    file.write_text(respelled(file.read_text(), old, new))


def adopt_layer(manifest, top):
    """Gives a manifest the user, inodes and change times that its files have on this machine."""
    respell(manifest, STAND_IN, top)
    lines = manifest.read_text().splitlines()
    directory = lines[1].split()[1]
    for number, line in enumerate(lines[3:-1], 3):
        kind, standing, path, *nodes = line.split(" ")
        before, after = (node.split(",") for node in nodes)
        for node in before, after:
            if node != ["-"]:
                node[1:3] = os.geteuid(), os.getegid()
        if before != ["-"]:
            real = os.lstat(directory + urllib.parse.unquote(path))
            before[4] = real.st_ino
            if before[7:9] != ["0", "0"]:
                before[7:9] = divmod(real.st_ctime_ns, 10**9)
        nodes = [",".join(map(str, node)) for node in (before, after)]
        lines[number] = " ".join([kind, standing, path, *nodes])
    manifest.write_text("\n".join(lines) + "\n")


class Scene:
    def __init__(self, release, top):
        self.top = top
        shutil.copytree(release, top, dirs_exist_ok=True, copy_function=shutil.copyfile,
                        ignore=shutil.ignore_patterns("*.answers.json"))
        for name in "bin", "home":
            (top / name).mkdir()
        (top / "bin/assay").symlink_to(PROGRAM)
        self.run("sh -e ../setup.sh").check_returncode()
        for log in top.glob("*.jsonl"):
            respell(log, STAND_IN, top)
        for manifest in top.glob("*/manifest"):
            adopt_layer(manifest, top)

    def run(self, script):
        environment = {"PATH": f"{self.top}/bin:/usr/bin:/bin", "HOME": f"{self.top}/home",
                       "USER": "ann", "LC_ALL": "C", "PYTHONDONTWRITEBYTECODE": "1",
                       "PYTHONPATH": str(ROOT / "python"), "LD_LIBRARY_PATH": str(LIBRARY.parent),
                       "CPATH": str(ROOT / "api/include"), "LIBRARY_PATH": str(LIBRARY.parent)}
        return subprocess.run(["sh", "-c", script], cwd=self.top / "project", env=environment,
                              stdin=subprocess.DEVNULL, capture_output=True, umask=0o022,
                              encoding="utf-8", errors="backslashreplace", timeout=300)


@contextlib.contextmanager
def scene_of(release):
    with tempfile.TemporaryDirectory(prefix="compatibility.", dir="/tmp") as top:
        yield Scene(release, pathlib.Path(top).resolve())


def read_cases(file):
    """Each case is `NAME: SHELL COMMAND`, and goes on over indented lines."""
    return dict(re.findall(r"^([\w.-]+): (.*(?:\n .*)*)", file.read_text(), re.MULTILINE))


def printed(text):
    """The key says whether `text` is JSON, JSON Lines or neither."""
    with contextlib.suppress(ValueError):
        return {"json": json.loads(text)}
    if text.startswith("{"):
        return {"events": [json.loads(line) for line in text.splitlines()]}
    return {"lines": text.splitlines()}


def answer(release, script):
    """Returns what a case did, and its standard error."""
    with scene_of(release) as scene:
        result = scene.run(script)
    codes = re.findall(r"^\S.*: (?:error|warning|note): .* \[([a-z-]+)\]$", result.stderr, re.M)
    return {"status": result.returncode, "codes": sorted(set(codes)),
            **printed(respelled(result.stdout, scene.top, STAND_IN))}, result.stderr
