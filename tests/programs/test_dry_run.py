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
