"""A C build on a copy-on-write layer."""

import os

from harness import EXAMPLES, ProjectTest, put, sandbox

POLICY = ("--policy", EXAMPLES / "ci-locked.yaml")


class DryRunTest(ProjectTest):
    def setUp(self):
        super().setUp()
        self.put_c_program()
        self.output("make", "answer.o")
        os.utime(self.project / "answer.o", (0, 0))
        put(self.project / "answer.c", "int answer(void) { return 7; }\n")
        put(self.project / "stale.log", "from an earlier build\n")
        with (self.project / "Makefile").open("a") as makefile:
            makefile.write("all: hello\n\trm stale.log\n")

    def snapshot(self):
        return {
            path.name: (path.read_bytes(), path.stat().st_mode, path.stat().st_mtime_ns)
            for path in self.project.iterdir()
        }

    def test_lists_what_a_real_build_changes_and_changes_nothing(self):
        before = self.snapshot()
        result = self.attempt(*sandbox(*POLICY, "--quiet", "--dry-run"), "make", "-j2", "all")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertEqual(self.snapshot(), before)

        self.output("make", "all")
        after = self.snapshot()
        real = [
            f"{'A' if name not in before else 'M' if name in after else 'D'} {name}"
            for name in sorted(before | after)
            if before.get(name) != after.get(name)
        ]
        self.assertEqual(real, ["M answer.o", "A hello", "A hello.o", "D stale.log"])
        lines = self.own_errors(result).splitlines()
        self.assertEqual([line for line in lines if line[1:2] == " "], real)

    def test_transaction_leaves_a_build_that_is_up_to_date(self):
        self.output(*sandbox(*POLICY, "--transaction"), "make", "-j2")
        self.assertEqual(self.output("./hello"), "hello 7\n")
        self.output("make", "--question")

    def test_git_is_guarded_and_its_inert_settings_are_applied(self):
        self.output("git", "init", "-q")
        put(self.project / ".env", "KEY=hunter2\n")
        script = (
            "cat .env; git remote add origin https://example.invalid/x; git add -A;"
            "git config core.pager evil; echo evil >.git/hooks/pre-commit; true"
        )
        result = self.attempt(*sandbox("-p", "workspace", "--transaction"), "sh", "-c", script)
        self.assertEqual((result.returncode, result.stdout), (0, ""), result.stderr)
        self.assertEqual(self.output("git", "remote"), "origin\n")
        self.assertEqual(self.output("git", "ls-files", ".env", "answer.c"), "answer.c\n")
        self.assertNotIn("evil", (self.project / ".git/config").read_text())
        self.assertFalse((self.project / ".git/hooks/pre-commit").exists())
        self.assertEqual((self.project / ".env").read_text(), "KEY=hunter2\n")
