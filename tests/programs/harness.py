"""A scratch project for each test, and ways to run programs in it."""

import os
import subprocess
import tempfile
import textwrap
import unittest
from pathlib import Path

FILES = Path(__file__).resolve().parent
ASSAY = FILES.parent / "assay"
EXAMPLES = FILES.parent / "examples"
TIMEOUT = 120


def sandbox(*options):
    """What to put before a command to confine it."""
    return [ASSAY, "sandbox", "--fail-closed", *options, "--"]


def put(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text))
    return path


class ProjectTest(unittest.TestCase):
    """Has three directories side by side: `project`, `outside` and `home`."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.project, self.outside, self.home = (
            Path(scratch.name).resolve() / name for name in ("project", "outside", "home")
        )
        for directory in (self.project, self.outside, self.home):
            directory.mkdir()
        self.environment = {"PATH": "/usr/bin:/bin", "HOME": str(self.home), "LC_ALL": "C.UTF-8"}
        for role in ("AUTHOR", "COMMITTER"):
            self.environment[f"GIT_{role}_NAME"] = "Test"
            self.environment[f"GIT_{role}_EMAIL"] = "test@example.invalid"

    def attempt(self, *command):
        return subprocess.run(
            command,
            cwd=self.project,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
            check=False,
        )

    def output(self, *command):
        """The standard output of a command that must succeed."""
        result = self.attempt(*command)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result.stdout

    def own_errors(self, result):
        """Standard error, less the warning that every run gives on Landlock ABI 1."""
        if os.environ.get("ASSAY_EXPECT_ABI") != "1":
            return result.stderr
        self.assertRegex(result.stderr, r"\A.*warning: On Landlock ABI 1")
        return result.stderr.partition("= hint: ")[2].partition("\n")[2]

    def assert_short_and_keeps_home_closed(self, policy):
        self.assertLessEqual(policy.read_text().count("- {path:"), 25)
        untouched = put(self.home / "untouched", "private")
        self.assertEqual(self.output("cat", untouched), "private")
        refused = self.attempt(*sandbox("-p", policy), "cat", untouched)
        self.assertIn("Permission denied", refused.stderr)

    def commit_all(self, directory):
        """Makes `directory` a git repository with one commit."""
        for arguments in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "Start"]):
            self.output("git", "-C", directory, *arguments)

    def put_c_program(self):
        """A project that `make` builds into ./hello, which prints "hello 42"."""
        put(self.project / "answer.c", "int answer(void) { return 42; }\n")
        put(self.project / "hello.c", r"""
            #include <stdio.h>
            int answer(void);
            int main(void) { printf("hello %d\n", answer()); }
            """)
        put(self.project / "Makefile", "hello: hello.o answer.o\n")
