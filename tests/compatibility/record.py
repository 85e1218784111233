"""Usage: ASSAY=PROGRAM ASSAY_LIBRARY=LIBRARY python3 record.py VERSION

Adds to releases/VERSION what it lacks, as made by that program and library and by this checkout's
header and Python package. It replaces nothing. The folder must hold project/, where cases run, and
setup.sh, which runs there first. Each NAME.cases gets a NAME.answers.json. If there is a store.sh,
the logs and layers that it leaves beside project/ are kept for the cases to read.
"""

import json
import shutil
import sys

import checksums
from interface import interface
from scene import RELEASES, ROOT, STAND_IN, answer, read_cases, respell, scene_of


def write_new(file, make):
    if not file.exists():
        file.write_text(json.dumps(make(), indent=1) + "\n")


def store(release):
    with scene_of(release) as scene:
        scene.run("sh -e ../store.sh").check_returncode()
        for log in scene.top.glob("*.jsonl"):
            respell(shutil.copyfile(log, release / log.name), scene.top, STAND_IN)
        for manifest in scene.top.glob("*/manifest"):
            layer = shutil.copytree(manifest.parent, release / manifest.parent.name,
                                    copy_function=shutil.copyfile)
            respell(layer / "manifest", scene.top, STAND_IN)


def record(release):
    if not (release / "interface.json").exists():
        shutil.copyfile(ROOT / "api/include/assay.h", release / "assay.h")
        if (release / "store.sh").exists():
            store(release)
    write_new(release / "interface.json", interface)
    for file in release.glob("*.cases"):
        write_new(file.with_suffix(".answers.json"), lambda: {
            name: answer(release, script)[0] for name, script in read_cases(file).items()})
    checksums.add_new(RELEASES)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    record(RELEASES / sys.argv[1])
