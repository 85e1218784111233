"""policy fix, on real builds."""

import json
import subprocess

from harness import ASSAY, EXAMPLES, ProjectTest, put, sandbox

COMMENTED = """\
# What the build may do.
extends: minimal  # to start with

# The network stays shut.
net: {mode: block}
"""


class FixTest(ProjectTest):
    def setUp(self):
        super().setUp()
        self.policy = put(self.project / "assay.yaml", COMMENTED)

    def fix(self, *arguments):
        return self.attempt(ASSAY, "policy", "fix", self.policy, *arguments)

    def check(self, *command, clean="true"):
        """The command fails, passes after fix, and every line of the policy that has a comment
        keeps it."""
        comments = [line.partition("#")[2] for line in self.policy.read_text().splitlines()]
        self.assertNotEqual(self.attempt(*sandbox("-p", self.policy), *command).returncode, 0)
        result = self.fix("--yes", "--", *command)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        self.assertIn("widened", result.stdout)
        text = self.policy.read_text()
        self.assertEqual([line.partition("#")[2] for line in text.splitlines() if "#" in line],
                         [comment for comment in comments if comment])
        self.output("sh", "-ec", clean)
        self.output(*sandbox("-p", self.policy), *command)
        self.output(ASSAY, "policy", "lint", self.policy)
        self.assert_short_and_keeps_home_closed(self.policy)
        return text

    def test_make(self):
        self.put_c_program()
        put(self.project / "Makefile", "test: hello\n\t./hello\nhello: hello.o answer.o\n")
        put(self.policy, "# A copy.\n" + (EXAMPLES / "minimal.yaml").read_text())
        text = self.check("make", clean="rm hello *.o")
        self.assertIn('"${CWD}/**"\n      read: true\n      write: true\n      execute: true', text)

    def test_pytest(self):
        put(self.project / "results/.keep", "")
        put(self.project / "test_it.py", """
            import multiprocessing, pathlib

            def test_it(tmp_path):
                with multiprocessing.Pool(2) as pool:
                    pathlib.Path("results/out").write_text(str(pool.map(abs, [-1])))
            """)
        self.check("python3", "-m", "pytest", "-q", clean="rm results/out")

    def test_npm(self):
        put(self.project / "node_modules/.bin/check", """\
            #!/usr/bin/env node
            require('fs').writeFileSync('coverage/report', 'done');
            """).chmod(0o755)
        put(self.project / "coverage/.keep", "")
        put(self.project / "package.json", json.dumps({"scripts": {"test": "check"}}))
        put(self.project / ".npmrc", "update-notifier=false\n")
        self.check("npm", "test", clean="rm coverage/report")

    def test_each_round_starts_as_the_first_did(self):
        data = put(self.outside / "data", "")
        script = f"grep -e SigBlk -e SigIgn /proc/self/status; ulimit -n; cat {data}"
        bare = self.output("sh", "-c", script)
        self.assertEqual(self.fix("--yes", "--", "sh", "-c", script).stderr.count(bare), 2)

    def test_a_pattern_that_is_writable_is_not_widened_to_its_base(self):
        data = put(self.outside / "out1/data", "")
        put(self.policy, f"fs: {{allow: [{{path: '{self.outside}/out*/**', write: true}}]}}\n")
        self.assertIn(f'"{data.parent}/**", read', self.fix("--yes", "--", "cat", data).stdout)

    def test_it_asks_first(self):
        data = put(self.outside / "data", "text")
        self.policy.chmod(0o640)
        for answer, status in (("n\n", 1), ("", 1), ("y\n", 0)):
            self.assertEqual(self.policy.read_text(), COMMENTED)
            result = subprocess.run([ASSAY, "policy", "fix", self.policy, "--", "cat", "-", data],
                                    cwd=self.project, env=self.environment, input=answer,
                                    capture_output=True, text=True, check=False)
            self.assertEqual(result.returncode, status, result.stdout + result.stderr)
        self.assertEqual(self.policy.read_text(),
                         f'{COMMENTED}fs:\n  allow:\n    - {{path: "{data}", read: true}}\n')
        self.assertEqual(self.policy.stat().st_mode & 0o777, 0o640)

    def test_it_adds_nothing_dangerous_denied_or_tested_against(self):
        key, profile = (put(self.home / name, "") for name in (".ssh/id_rsa", "bin/tool"))
        denied, tested = (put(self.outside / name, "") for name in ("denied", "tested"))
        text = (f"{COMMENTED}fs: {{deny: [{denied}]}}\n"
                f"tests: [{{op: read, path: '{self.outside}/t*', expect: deny}}]\n")
        put(self.policy, text)
        script = f"cat {key} {denied} {tested}; echo >>{profile}"
        self.output("sh", "-ec", script)
        result = self.fix("--yes", "--", "sh", "-c", script)
        self.assertEqual((result.returncode, self.policy.read_text()), (1, text), result.stdout)
        for reason in ("[reads-credentials]", "[writes-autorun]", "denies it", "would fail"):
            self.assertIn(reason, result.stdout)

    def test_a_command_that_rewrites_the_policy_is_not_run_under_it(self):
        secret = put(self.outside / "secret", "the secret")
        wide = "fs: {allow: [{path: /**, read: true}]}"
        script = f"cat {secret}; echo '{wide}' >assay.yaml; false"
        put(self.policy, "fs: {allow: [{path: ./**, read: true, write: true}]}\n")
        result = self.fix("--yes", "--", "sh", "-c", script)
        self.assertEqual(result.returncode, 2)
        self.assertIn("was changed meanwhile", result.stderr)
        self.assertNotIn("the secret", result.stderr)

    def test_it_runs_nothing_unconfined(self):
        put(self.policy, "fs: {allow: [{path: ./**, read: true}], deny: [./secret]}\n")
        self.assertEqual(self.fix("--yes", "--", "touch", "ran").returncode, 2)
        self.assertFalse((self.project / "ran").exists())

    def test_a_log_and_a_file_that_cannot_be_edited(self):
        data, log = put(self.outside / "data", "text"), self.outside / "log"
        self.attempt(*sandbox("-p", self.policy, "--log-denials", "--audit-log", log), "cat", data)
        put(self.policy, '{"extends": "minimal"}')
        result = self.fix("--yes", "--from-log", log)
        self.assertEqual(result.returncode, 1)
        self.assertEqual(self.policy.read_text(), '{"extends": "minimal"}')
        self.assertIn(f'fs.allow: {{path: "{data}", read: true}}', result.stdout)
        put(self.policy, COMMENTED)
        self.assertEqual(self.fix("--yes", "--from-log", log).returncode, 0)
        self.assertEqual(self.output(*sandbox("-p", self.policy), "cat", data), "text")
