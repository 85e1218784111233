"""The packages, built once and unpacked outside the checkout."""

import functools
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SCRATCH = tempfile.TemporaryDirectory()


@functools.cache
def unpacked():
    script = """cpack --config "$BUILD/CPackConfig.cmake" -B .
                "$0/scripts/make-wheel" "$BUILD" .
                dpkg-deb -x assay_*.deb deb
                mkdir tar; tar -C tar --strip-components=1 -xf assay-*.tar.gz"""
    subprocess.run(["sh", "-ec", script, ROOT], cwd=SCRATCH.name, check=True)
    return Path(SCRATCH.name)


class UnpackedTest(unittest.TestCase):
    def setUp(self):
        self.top = unpacked()
        self.share = self.top / "deb/usr/share"
        self.project = Path(self.enterContext(tempfile.TemporaryDirectory())) / "project"
        self.project.mkdir()
        node = os.path.dirname(shutil.which("node"))
        self.environment = {"PATH": f"{self.top}/deb/usr/bin:/usr/bin:/bin:{node}",
                            "HOME": str(self.top)}

    def attempt(self, *command, text=""):
        return subprocess.run(command, cwd=self.project, env=self.environment, input=text,
                              capture_output=True, text=True, timeout=120, check=False)

    def output(self, *command, text=""):
        result = self.attempt(*command, text=text)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result.stdout
