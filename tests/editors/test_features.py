"""What `assay lsp` tells an editor about a policy."""

import json
import subprocess
import unittest
from pathlib import Path

from client import ASSAY, ROOT, ServerTest, edited, marked

AUTORUN = '- {path: "~/.bashrc", write: true, optional: true}'
SEVERITIES = {"error": 1, "warning": 2, "note": 3}


class FeatureTest(ServerTest):
    def setUp(self):
        super().setUp()
        self.environment["CARGO_HOME"] = "/opt/cargo"
        self.start()


class Diagnostics(FeatureTest):
    def test_are_those_of_validate(self):
        text = ("backnd: auto\nnet: {connect: [a:b:c]}\nsyscalls: {deny: [ptrac]}\n"
                "fs:\n  allow:\n    - {path: src, read: true}\n    - {path: gone, read: true}\n")
        (self.project / "assay.yaml").write_text(text)
        report = subprocess.run([ASSAY, "policy", "validate", "--format", "json", "assay.yaml"],
                                cwd=self.project, env=self.environment, stdout=subprocess.PIPE)
        expected = [(d["code"], SEVERITIES[d["severity"]], d["line"] - 1,
                     d["column"] - 1, f"{d['message']}\nhint: {d['hint']}")
                    for d in json.loads(report.stdout)["diagnostics"]]
        self.assertEqual(len(expected), 6)
        self.assertEqual([(d["code"], d["severity"], *d["range"]["start"].values(), d["message"])
                          for d in self.open(text)], expected)

    def test_a_fault_further_up_is_shown_on_the_entry_and_follows_unsaved_text(self):
        (self.project / "middle.yaml").write_text("extends: src/../base.yaml\n")
        base = self.project / "base.yaml"
        base.write_text("\nbacknd: auto\n")
        text = "extends: [minimal, middle.yaml]\n"
        (diagnostic,) = self.open(text)
        self.assertEqual(marked(text, diagnostic["range"]), "middle.yaml")
        self.assertIn('base.yaml:2: Unknown key "backnd"', diagnostic["message"])
        location = diagnostic["relatedInformation"][0]["location"]
        self.assertEqual((location["uri"], location["range"]["start"]["line"]), (base.as_uri(), 1))
        self.assertEqual(self.actions(), [])

        self.notify("textDocument/didOpen",
                    textDocument={"uri": base.as_uri(), "version": 1, "text": "backend: auto\n"})
        self.assertEqual(self.next_diagnostics(self.uri), [])
        self.notify("textDocument/didClose", textDocument={"uri": base.as_uri()})
        self.assertEqual(self.next_diagnostics(self.uri), [diagnostic])

    def test_a_cycle_through_a_file_that_was_never_saved(self):
        (self.project / "other.yaml").write_text("extends: assay.yaml\n")
        (diagnostic,) = self.open("extends: other.yaml\n")
        self.assertIn("in a cycle", diagnostic["message"])

    def test_too_many_are_counted(self):
        diagnostics = self.open("".join(f"key{i}: 1\n" for i in range(1500)))
        self.assertEqual(len(diagnostics), 1000)
        self.assertIn("501 more problems", diagnostics[-1]["message"])

    def test_findings_say_their_risk(self):
        (finding,) = self.open(f"net: {{mode: block}}\nfs:\n  allow:\n    {AUTORUN}\n")
        self.assertEqual((finding["code"], finding["severity"]), ("writes-autorun", 1))
        self.assertIn("\nhigh risk: ", finding["message"])

    def test_a_search_that_was_cut_short_proves_nothing(self):
        text = "net: {mode: block}\nfs: {allow: [{path: '**/*.c', read: true}]}\n"
        self.assertIn("matches-nothing", self.codes(text))
        for i in range(300):
            (self.project / f"a{i}").mkdir()
        (self.project / "src/main.c").touch()
        self.assertNotIn("matches-nothing", self.codes(text))


class Completion(FeatureTest):
    def labels(self, text):
        return [item["label"] for item in self.at_cursor("completion", text)]

    def test_offers_every_key_of_the_schema_with_its_meaning(self):
        schema = json.loads(subprocess.check_output([ASSAY, "policy", "schema"]))
        sections = {f"{name}:\n  §": value["properties"]
                    for name, value in schema["properties"].items() if "properties" in value}
        for text, keys in {"§": schema["properties"], **sections,
                           "fs:\n  allow:\n  - §": schema["definitions"]["allow"]["properties"],
                           "fs: {deny: [{§}]}": schema["definitions"]["deny"]["properties"],
                           "net:\n  proxy:\n    §": ["http", "socks"],
                           "tests:\n  - {§": schema["definitions"]["test"]["properties"]}.items():
            items = self.at_cursor("completion", text)
            self.assertEqual([item["label"] for item in items], list(keys), text)
            for item in items:
                self.assertRegex(item["documentation"]["value"], r"^\S", item["label"])

    def test_offers_what_fits(self):
        for text, labels in [
            ("net:\n  mode: §", ["audit", "block", "allow"]),
            ("net: {dns: t§}", ["true", "false"]),
            ("fs:\n  allow:\n    - path: a\n      read: true\n      §\n    - write: true\n",
             ["write", "execute", "optional"]),
            ("fs:\n  deny:\n    - {path: a, only: [read, §", ["read", "write", "execute"]),
            ("tests:\n- op: read\n  expect: §\n", ["allow", "deny"]),
            ("require: [ipc\nenv:\n  mode: §", ["scrub", "strict", "inherit"]),
            ('name: "open\nenv:\n  mode: §', ["scrub", "strict", "inherit"]),
            ("fs:\n  deny: ['${env:§']", ["${env:HOME}", "${env:USER}", "${env:LANG}",
                                          "${env:PATH}", "${env:CARGO_HOME}"]),
            ("# §", []), ("name: §", []), ("unknown:\n  §", []), ("net:§", []),
            ("description: |\n  net:\n    §", []), ("fs:\n  deny: [a$$§]", []),
        ]:
            self.assertEqual(self.labels(text), labels, text)

    def test_edits(self):
        (self.project / "src/base: 1.yaml").touch()
        for text, label, result in [
            ("back§", "backend", "backend: "),
            ("ne§\nfs: {}", "net", "net:\nfs: {}"),
            ("net:\n  m§od: block", "mode", "net:\n  mode: block"),
            ("fs:\n  allow:\n    §", "path", "fs:\n  allow:\n    - path: "),
            ("fs:\n  private: §", "~", 'fs:\n  private: ["~"]'),
            ("{name: 😀, net: {§}}", "mode", "{name: 😀, net: {mode: }}"),
            ('{"net": {"mo§"}}', "mode", '{"net": {"mode": }}'),
            ("extends: [minimal, wo§]", "workspace", "extends: [minimal, workspace]"),
            ("extends: src/§", "src/base: 1.yaml", 'extends: "src/base: 1.yaml"'),
            ("fs:\n  deny:\n  - $§/a", "${HOME}", "fs:\n  deny:\n  - ${HOME}/a"),
            ('fs: {deny: ["${C§WD}/a"]}', "${REPO}", 'fs: {deny: ["${REPO}/a"]}'),
            ("fs: {deny: [${H§}/a, b]}", "${HOME}", 'fs: {deny: ["${HOME}/a", b]}'),
            ("fs: {allow: [{path: §}]}", "${CWD}", 'fs: {allow: [{path: "${CWD}"}]}'),
            ("env:\n  set:\n    A: x${§", "${USER}", "env:\n  set:\n    A: x${USER}"),
        ]:
            (item,) = [i for i in self.at_cursor("completion", text) if i["label"] == label]
            self.assertEqual(edited(text.replace("§", ""), item["textEdit"]), result)

    def test_names_of_policies(self):
        own = self.home / ".config/assay/policies"
        own.mkdir(parents=True)
        (own / "mine.yaml").touch()
        (self.project / "assay.yaml").touch()
        (self.project / "base.yaml").touch()
        names = set(self.labels("extends: §"))
        self.assertLess({"workspace", "secrets", "mine", "./base.yaml"}, names)
        self.assertNotIn("./assay.yaml", names)
        self.open("extends: workspace\n")
        names = set(self.labels("extends: workspace\nwithout: [§"))
        self.assertEqual(names & {"secrets", "minimal"}, {"secrets"})


class Hover(FeatureTest):
    def test_texts(self):
        (self.project / "link").symlink_to("src")
        for text, shown in [
            ("net:\n  mo§de: block", "net.mode\n\naudit logs each address, block stops all traffic,"
             " allow does neither.\n\nValue: audit, block, allow\nDefault: audit"),
            ("fs: {allow: [{ex§ecute: true", "fs.allow.execute\n\nRun files. Needs read too.\n\n"
             "Value: true, false\nDefault: false"),
            ("fs:\n  deny:\n  - ~/.s§sh/**",
             f"{self.home}/.ssh/**\n\n{self.home}/.ssh does not exist."),
            ("tests: [{path: li§nk/*.c}]", f"{self.project}/link/*.c\n\n{self.project}/link"
             f" leads to {self.project}/src, which is a directory."),
            ('fs: {deny: ["§${env:CARGO_HOME}/\\e"]}',
             "/opt/cargo/\\x1b\n\n/opt/cargo/\\x1b does not exist."),
            ("extends: §git", "builtin:git\n\n"
             + (ROOT / "builtin-policies/fragments/git.yaml").read_text()),
        ]:
            self.assertEqual(self.at_cursor("hover", text)["contents"],
                             {"kind": "plaintext", "value": shown})
        for text in ["unk§nown: 1", "# ne§t", "fs: {deny: [*al§ias]}"]:
            self.assertIsNone(self.at_cursor("hover", text), text)
        self.assertIn("refused", self.at_cursor("hover", "syscalls: {deny: [pt§race]}")
                      ["contents"]["value"])

    def test_a_path_cannot_leave_its_markdown_block(self):
        self.start("--static", textDocument={"hover": {"contentFormat": ["markdown"]}})
        self.assertEqual(self.at_cursor("hover", "fs: {deny: ['/§```/**']}")["contents"],
                         {"kind": "markdown", "value": "``````text\n/```/**\n``````"})

    def test_a_built_in_can_be_opened_and_not_changed(self):
        uri = self.at_cursor("definition", "without:\n  - 'sec§rets'")["uri"]
        file = Path(uri.removeprefix("file://"))
        self.assertEqual(file.read_text(),
                         (ROOT / "builtin-policies/fragments/secrets.yaml").read_text())
        with self.assertRaises(PermissionError):
            file.write_text("changed")
        self.assertIsNone(self.at_cursor("definition", "name: sec§rets"))


class QuickFixes(FeatureTest):
    def fixed(self, text, title):
        self.open(text)
        return [edited(text, action["edit"]["changes"][self.uri][0])
                for action in self.actions() if action["title"].startswith(title)]

    def test_mend(self):
        for text, result in [
            ("\ufeffbacknd: auto", "\ufeffbackend: auto"),
            ("name: 😀\r\nnet: {mode: 'blok'} # é", 'name: 😀\r\nnet: {mode: "block"} # é'),
            ('{"fail_closd": true}', '{"fail_closed": true}'),
            ('fail_closed: "true"', "fail_closed: true"),
            ("fail_closed: flase", "fail_closed: false"),
            ("extends: [minimal, pythn]", "extends: [minimal, python]"),
            ("extends: workspace\nwithout: secrts", "extends: workspace\nwithout: secrets"),
            ("syscalls: {deny: [ptarce]}", "syscalls: {deny: [ptrace]}"),
            ("fs: {deny: [.env]}\nextends: minimal", 'fs: {deny: ["**/.env"]}\nextends: minimal'),
            ("fs: {private: [~]}", 'fs: {private: ["~"]}'),
            ("fs: {allow: [{path: src, read: true}]}", "fs: {allow: [{path: src/**, read: true}]}"),
        ]:
            self.assertEqual(self.fixed(text, "Change"), [result])
            (mended,) = self.actions()[0]["diagnostics"]
            self.assertNotIn(mended["code"], self.codes(result))

    def test_leave_a_scalar_alone_whose_span_is_not_exact(self):
        for value in ['"bl\\x6fk"', "&a blok", "!!str blok", "bloc\n    k", ">-\n    blok",
                      '"bl\\\n    ok"']:
            self.assertEqual(self.fixed(f"net:\n  mode: {value}\n", ""), [], value)
            self.assertIn('did you mean "block"', self.published[self.uri][0]["message"])

    def test_accept(self):
        lead = "net: {mode: block}\r\nfs:\r\n  allow:\r\n    " + AUTORUN
        for comment, result in [
            ("", "  # assay: ignore[writes-autorun]"),
            (" # why", " # why  # assay: ignore[writes-autorun]"),
            (" # assay: ignore[raw-device] why",
             " # assay: ignore[raw-device, writes-autorun] why"),
        ]:
            self.assertEqual(self.fixed(f"{lead}{comment}\r\n", "Accept"), [f"{lead}{result}\r\n"])
            self.assertNotIn("writes-autorun", self.codes(f"{lead}{result}\r\n"))

    def test_accept_a_finding_of_a_built_in_on_the_line_of_extends(self):
        rest = "\n  - workspace\nwithout: autorun\n"
        accepted = "extends:  # assay: ignore[writes-autorun]" + rest
        self.assertEqual(self.fixed("extends:" + rest, "Accept"), [accepted])
        self.assertEqual(self.codes(accepted), [])

    def test_put_no_comment_inside_a_scalar_or_in_json(self):
        lead = "{net: {mode: block}, fs: {allow: [%s]}, " % AUTORUN[2:]
        for rest in ['name: "a\n  b"}', "name: a\n  b}"]:
            self.assertEqual(self.fixed(lead + rest, "Accept"), [])
            self.assertEqual(self.published[self.uri][0]["code"], "writes-autorun")
        self.assertEqual(len(self.fixed(lead + "name: a}", "Accept")), 1)
        self.uri = (self.project / "assay.json").as_uri()
        self.assertEqual(self.fixed(lead + "name: a}", "Accept"), [])

    def test_follow_what_the_client_asks_for(self):
        self.start(workspace={"workspaceEdit": {"documentChanges": True}})
        self.open("backnd: auto")
        self.assertEqual(self.actions(only=["refactor"]), [])
        (action,) = self.actions(only=["quickfix"])
        self.assertEqual(action["edit"]["documentChanges"][0]["textDocument"],
                         {"uri": self.uri, "version": 1})


if __name__ == "__main__":
    unittest.main()
