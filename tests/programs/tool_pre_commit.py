"""The hooks, run by pre-commit itself."""

import shutil

from harness import ASSAY, FILES, ProjectTest, put

GOOD = "fs: {allow: [{path: /only/on/another/machine/**, read: true}]}\n"
BAD = "fs: {allow: [{path: /data/**, wirte: true}]}\n"
POLICIES = ["assay.yaml", "server.assay.yaml", ".assay/ci.yaml",
            "app/assay.yml", "app/web.assay.yaml", "app/.assay/ci.yaml"]
OTHER_YAML = ["compose.yaml", "bioassay.yaml", "assay.yaml.orig", "assay/ci.yaml",
              "my.assay/ci.yaml", ".assay/deeper/ci.yaml"]


class PreCommitTest(ProjectTest):
    def setUp(self):
        super().setUp()
        self.environment["PATH"] += f":{ASSAY.parent}"
        shutil.copy(FILES / ".pre-commit-hooks.yaml", self.outside)
        self.commit_all(self.outside)
        revision = self.output("git", "-C", self.outside, "rev-parse", "HEAD").strip()
        put(self.project / ".pre-commit-config.yaml", f"""
            repos:
              - repo: {self.outside}
                rev: "{revision}"
                hooks: [{{id: assay-validate}}, {{id: assay-lint}}, {{id: assay-test}}]
            """)
        self.commit_all(self.project)
        self.output("pre-commit", "install")

    def commit(self, policy):
        for name in POLICIES:
            put(self.project / name, policy)
        for name in OTHER_YAML:
            put(self.project / name, BAD)
        self.output("git", "add", "-A")
        return self.attempt("git", "commit", "-qm", "Add policies")

    def test_good_policies_are_committed_whatever_other_yaml_holds(self):
        result = self.commit(GOOD)
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertRegex(result.stderr, r"Validate Assay policies\.+Passed")

    def test_a_failing_policy_test_stops_the_commit(self):
        result = self.commit(GOOD + "tests: [{op: read, path: /etc/shadow, expect: allow}]\n")
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, r"Test Assay policies\.+Failed")
        self.assertIn("FAIL  assay.yaml:2", result.stderr)

    def test_each_bad_policy_is_named_and_stops_the_commit(self):
        result = self.commit(BAD)
        self.assertEqual(result.returncode, 1)
        lines = result.stderr.splitlines()
        named = {line.split(":")[0] for line in lines if "[invalid-permission]" in line}
        self.assertCountEqual(named, POLICIES, result.stderr)
        self.assertEqual(self.output("git", "log", "--format=%s"), "Start\n")

    def test_a_warning_is_shown_and_a_danger_stops_the_commit(self):
        result = self.commit("fs: {allow: [{path: /data/**}]}\n")
        self.assertEqual(result.returncode, 0, result.stderr)
        self.assertIn("[no-rights]", result.stderr)
        self.assertRegex(self.commit("net: {unix: any}\n").stderr, r"Lint Assay policies\.+Failed")

    def test_a_change_to_an_extended_file_alone_is_checked(self):
        put(self.project / "assay.yaml", "extends: ./shared/base.yaml\n")
        for text, status in ((GOOD, 0), (BAD, 1)):
            put(self.project / "shared/base.yaml", text)
            self.output("git", "add", "-A")
            self.assertEqual(self.attempt("git", "commit", "-qm", "Change").returncode, status)
