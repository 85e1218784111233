"""lint, pattern tests and diff --base, as a reviewer runs them."""

import json

from harness import ASSAY, EXAMPLES, ProjectTest, put

SOURCES = "fs: {allow: [{path: src/**, read: true}]}\n"
WIDER = "fs: {allow: [{path: src/**, read: true, write: true}]}\n"


class ReviewTest(ProjectTest):
    def policy(self, *arguments):
        return self.attempt(ASSAY, "policy", *arguments)

    def test_lint_exits_by_severity(self):
        put(self.project / "high.yaml", "net: {unix: any}\n")
        put(self.project / "medium.yaml", "fs: {allow: [{path: ./**, write: true}]}\n")
        put(self.project / "broken.yaml", "fs: {alow: []}\n")
        for arguments, status in (("high.yaml", 1), ("medium.yaml", 0), ("absent.yaml", 2),
                                  ("--fail-on medium medium.yaml", 1), ("--fail-on low minimal", 0),
                                  ("medium.yaml high.yaml", 1), ("broken.yaml high.yaml", 2)):
            self.assertEqual(self.policy("lint", *arguments.split()).returncode, status, arguments)
        report = json.loads(self.policy("lint", "--format=json", "high.yaml").stdout)
        (found,) = report["diagnostics"]
        self.assertEqual([found[key] for key in ("code", "severity", "line", "column")],
                         ["command-socket", "high", 1, 7])
        self.assertIn(found["risk"], self.policy("lint", "--format=sarif", "high.yaml").stdout)
        self.assertIn("::error file=high.yaml,line=1,col=7,title=command-socket::",
                      self.policy("lint", "--format=github", "high.yaml").stdout)

    def test_the_examples_pass_lint(self):
        self.output(ASSAY, "policy", "lint", *EXAMPLES.glob("*.yaml"))

    def test_a_missing_file_has_no_position(self):
        self.assertRegex(self.policy("validate", "absent.yaml").stderr, r"\Aabsent.yaml: error: ")

    def test_a_pattern_test_gives_a_counterexample(self):
        put(self.project / "p.yaml", """
            extends: minimal
            fs: {deny: [.env]}
            tests:
              - {op: write, path: "~/**", expect: deny}
              - {op: read, path: "**/.env", expect: deny}
            """)
        result = self.policy("test", "--live", "--format=json", "p.yaml")
        first, second = json.loads(result.stdout)["tests"]
        self.assertEqual((result.returncode, first["passed"], second["passed"]), (1, True, False))
        self.output(ASSAY, "policy", "explain", "p.yaml", "read", second["counterexample"])

    def test_diff_reads_what_is_extended_at_the_revision_too(self):
        put(self.project / "app/assay.yaml", "extends: [../shared/link.yaml, git]\n")
        base = put(self.project / "shared/base.yaml", SOURCES)
        (self.project / "shared/link.yaml").symlink_to("base.yaml")
        self.commit_all(self.project)
        diff = ("diff", "--base", "HEAD", "app/assay.yaml")
        result = self.policy(*diff)
        self.assertEqual((result.stdout, result.stderr), ("No change in access.\n", ""))
        put(base, WIDER)
        result = self.policy(*diff)
        self.assertEqual(result.returncode, 1)
        self.assertIn(f"write {self.project}/src/x", result.stdout)
        self.output("git", "commit", "-qam", "Widen")
        put(base, SOURCES)
        self.assertRegex(self.output(ASSAY, "policy", *diff), r"narrowed.*HEAD:.*link.yaml:1")

    def test_diff_follows_links_as_the_revision_had_them(self):
        put(self.project / "strict/p.yaml", SOURCES)
        put(self.project / "loose/p.yaml", WIDER)
        put(self.project / "strict/inner/.keep", "")
        put(self.project / "p.yaml", WIDER)
        (self.project / "current").symlink_to("strict")
        (self.project / "inner").symlink_to("strict/inner")
        (self.outside / "link").symlink_to(self.project)
        put(self.project / "absolute.yaml", f"extends: {self.outside}/link/current/p.yaml")
        put(self.project / "round.yaml", "extends: ./strict/../../project/current/p.yaml")
        put(self.project / "back.yaml", "extends: inner/../p.yaml")
        self.commit_all(self.project)
        (self.project / "current").unlink()
        (self.project / "current").symlink_to("loose")
        put(self.project / "strict/p.yaml", WIDER)
        for file in ("current/p.yaml", "absolute.yaml", "round.yaml", "back.yaml"):
            result = self.policy("diff", "--base", "HEAD", file)
            self.assertEqual((result.returncode, result.stderr), (1, ""), file)

    def test_diff_with_what_a_revision_lacks(self):
        shared = put(self.outside / "shared.yaml", SOURCES)
        put(self.project / "outer.yaml", f"extends: {shared}\n")
        put(self.project / "inner.yaml", "extends: ./untracked.yaml\n")
        self.commit_all(self.project)
        put(self.project / "untracked.yaml", SOURCES)
        for arguments, status, said in (("HEAD untracked.yaml", 1, "all that it grants is new"),
                                        ("HEAD inner.yaml", 2, "HEAD has no file untracked.yaml"),
                                        ("HEAD outer.yaml", 0, "Both policies extend"),
                                        ("nowhere outer.yaml", 2, "no revision"),
                                        ("^HEAD outer.yaml", 2, "not a commit"),
                                        ("HEAD minimal", 2, "needs a file"),
                                        (f"HEAD {shared}", 2, "not in a git checkout")):
            result = self.policy("diff", "--base", *arguments.split())
            self.assertEqual(result.returncode, status, result.stderr)
            self.assertIn(said, result.stderr)

    def test_diff_copes_with_many_words_in_names(self):
        words = "secret token password private credential key cert auth passwd vault".split()
        for name, last in (("old", "wallet"), ("new", "wallets")):
            policy = {"extends": "minimal", "fs": {"deny": [f"**/*{w}*" for w in (*words, last)]}}
            put(self.project / name, json.dumps(policy))
        self.assertEqual(self.policy("diff", "old", "old").stdout, "No change in access.\n")
        self.assertIn(f"read {self.project}/wallet ", self.policy("diff", "old", "new").stdout)
