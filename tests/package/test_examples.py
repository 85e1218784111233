"""The examples of the docs, run as they are written, with the packaged program."""

import json
import re
from pathlib import Path

from unpacked import ROOT, UnpackedTest

RECIPES = ROOT / "docs/recipes.md"
GIT = "git init -q; git config user.name Test; git config user.email test@example.invalid"
SERVER = "try { require('fs').readFileSync('/etc/shadow') } catch (e) { console.log(e.code) }"


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [text for tag, text in found if tag == language]


class ExampleTest(UnpackedTest):
    def put(self, name, text):
        (self.project / name).write_text(text)

    def replay(self, page):
        (session,) = blocks(ROOT / "docs" / page, "console")
        self.replay_session(session)

    def replay_session(self, session):
        """Runs the lines that start with "$", and expects the others as their output."""
        for step in re.split(r"^\$ ", session, flags=re.M)[1:]:
            command, expected = step.split("\n", 1)
            result = self.attempt("sh", "-c", command)
            self.assertIn(expected, result.stdout + result.stderr)

    def test_every_policy_in_the_docs_is_valid(self):
        (self.project / "base.yaml").write_text("{}")
        pages = [ROOT / "README.md", *(ROOT / "docs").iterdir()]
        policies = [text for page in pages for text in blocks(page, "yaml") if "repos:" not in text]
        self.assertGreater(len(policies), 4)
        for text in policies:
            self.output("assay", "policy", "validate", "--static", "-", text=text)

    def test_the_commands_of_the_readme(self):
        (self.project / "assay.yaml").write_text(blocks(ROOT / "README.md", "yaml")[0])
        lines = blocks(ROOT / "README.md", "sh")[-1].splitlines()
        statuses = [self.attempt("sh", "-c", line).returncode for line in lines]
        self.assertEqual(statuses, [0, 2, 0, 1, 0, 0])
        self.assertEqual((self.project / "greeting").read_text(), "hello\n")

    def test_the_walk_through(self):
        (self.project / "Makefile").write_text("build/output:\n\tmkdir -p build; echo built >$@\n")
        self.output("sh", "-ec", GIT)
        steps = "".join(blocks(ROOT / "docs/tools.md", "sh"))
        self.assertIn("2 passed, 0 failed", shown := self.output("sh", "-ec", steps))
        self.assertTrue(shown.endswith("No change in access.\n"))

    def test_the_tutorial(self):
        page = (ROOT / "docs/tutorial.md").read_text()
        parts = re.findall(r"^```(sh|console)\n(.*?)^```", page, re.M | re.S)
        self.assertGreater(len(parts), 10)
        for tag, text in parts:
            if tag == "sh":
                self.project = Path(self.output("sh", "-ec", text + "pwd").strip())
            else:
                self.replay_session(text)

    def test_explain(self):
        self.replay("tools.md")

    def test_lint(self):
        self.replay("lint.md")

    def test_another_root(self):
        self.replay("roots.md")

    def test_repeatable_runs(self):
        self.replay("repeatable.md")

    def test_kept_changes(self):
        self.put("Makefile", "all:\n\t@echo new >answer.o; touch hello; rm stale.log\n")
        self.put("answer.o", "old")
        self.put("stale.log", "old")
        self.replay("changes.md")
        self.assertEqual((self.project / "answer.o").read_text(), "new\n")

    def test_the_mcp_client(self):
        self.put("server.js", SERVER)
        text = blocks(RECIPES, "json")[0].replace("/home/me/project", str(self.project))
        server = json.loads(text)["mcpServers"]["files"]
        self.assertEqual(self.output(server["command"], *server["args"]), "EACCES\n")

    def test_the_entry_point(self):
        self.put("server.js", SERVER)
        self.put("assay.yaml", "extends: [mcp-server, node]")
        lists = re.findall(r"\[.*\]", blocks(RECIPES, "dockerfile")[0].replace("/etc/", "./"))
        words = [word for text in lists for word in json.loads(text)]
        self.assertEqual(self.output(*words), "EACCES\n")

    def test_the_ci_job(self):
        self.put("Makefile", "test:\n\t@echo tested\n")
        policy = "extends: minimal\ntests: [{op: read, path: Makefile, expect: allow}]\n"
        self.put("assay.yaml", "extends: ./base.yaml\n")
        self.put("base.yaml", policy)
        self.output("sh", "-ec", f"{GIT}; git add .; git commit -qm Start; git branch origin/main")
        job = blocks(RECIPES, "sh")[-1]
        self.assertTrue(self.output("sh", "-ec", job).endswith("tested\n"))
        for change, said in (("net: {mode: allow}", "widened"), ("net: {unix: any}", "::error")):
            self.put("base.yaml", policy + change)
            result = self.attempt("sh", "-ec", job)
            self.assertEqual(result.returncode, 1)
            self.assertIn(said, result.stdout)

    def test_importing(self):
        self.output("sh", "-ec", blocks(ROOT / "docs/import.md", "sh")[0])
        self.output("assay", "policy", "explain", "assay.yaml", "connect", "example.com:443")

    def test_compiling_for_bubblewrap(self):
        script = blocks(ROOT / "docs/targets.md", "sh")[0]
        self.assertEqual(self.output("sh", "-ec", script), "bwrap.args\n")

    def test_the_c_header(self):
        self.put("assay.yaml", "net: {mode: block}")
        self.put("confine.h", self.output("assay", "policy", "compile", "assay.yaml", "--target",
                                          "c", "--allow-wider"))
        source = blocks(ROOT / "docs/targets.md", "c")[0]
        self.put("main.c", source.replace("/* ... */", 'puts(fopen("main.c", "r") ? "" : "no");'))
        self.assertEqual(self.output("sh", "-c", "cc main.c && ./a.out"), "no\n")

    def test_the_python_package(self):
        self.put("README.md", "one\ntwo\n")
        libraries = next((self.top / "deb").rglob("libassay.so")).parent
        self.environment |= {"LD_LIBRARY_PATH": str(libraries), "PYTHONPATH": f"{ROOT}/python"}
        script = blocks(ROOT / "docs/library.md", "python")[0]
        self.assertEqual(self.output("python3", "-B", "-c", script), "2\n")
        script = blocks(ROOT / "docs/clones.md", "python")[0]
        self.assertEqual(self.output("python3", "-B", "-c", script), "499500\n")

    def test_the_callback(self):
        self.put("notes.txt", "shown\n")
        self.put("server.key", "hidden\n")
        libraries = next((self.top / "deb").rglob("libassay.so")).parent
        self.environment |= {"LD_LIBRARY_PATH": str(libraries), "PYTHONPATH": f"{ROOT}/python"}
        script = blocks(ROOT / "docs/callbacks.md", "python")[0]
        self.assertEqual(self.output("python3", "-B", "-c", script), "shown\n")
