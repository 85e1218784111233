"""Holds the JSON Schema and the policy reader to the same verdicts."""

import copy
import json
import os
import pathlib
import subprocess
import unittest

import jsonschema
import yaml

ROOT = pathlib.Path(__file__).resolve().parents[2]
ASSAY = os.environ.get("ASSAY", str(ROOT / "build" / "assay"))

# Errors that later passes find in a well-formed policy. No schema could see them.
BEYOND_SCHEMA = {"conflict", "path-not-found", "invalid-extends", "unknown-syscall",
                 "unenforceable"}

GOOD = [
    "{}",
    "version: 1.0",
    "version: 1.00",
    "version: 1",
    "version: '1.0'",
    "name: 7",
    "fail_closed: yes",
    "{fs: , net: , env: }",
    "fs: {allow: , deny: []}",
    "fs: {allow: [{path: /a}]}",
    "fs: {allow: [&a {path: /a, read: true}, {<<: *a, path: /b}]}",
    "fs: {deny: [/a, {path: /b, only: [read, read], optional: false}]}",
    "fs: {deny: [/%s]}" % ("a" * 4094),
    "fs: {deny: [{path: /a/*.b, except: [c, '*.d']}]}",
    "extends: users",
    "net: {unix: any, connect: [443, 80-90, '*.example.org:443', '[2001:db8::]/32:*']}",
    "env: {allow: [A, 'LC_*'], set: {B: '', C: 1, D: true}}",
]

BAD = [
    "",
    "[]",
    "text",
    "version: 2.0",
    "version: 1.01",
    "version: 10",
    "version: '1'",
    "version: '1.00'",
    "Name: a",
    "backend: Landlock",
    "fail_closed: 'true'",
    "fail_closed: y",
    "fs: {allow: [/a]}",
    "fs: {allow: [{read: true}]}",
    "fs: {allow: [{path: /a, only: [read]}]}",
    "fs: {deny: [{path: /a, read: true}]}",
    "fs: {deny: [{path: /a, only: []}]}",
    "fs: {deny: [{only: [read]}]}",
    "fs: {deny: [/%s]}" % ("a" * 4095),
    "fs: {deny: [{path: /a/*.b, except: [c/d]}]}",
    "net: {connect: [65536]}",
    "net: {connect: [example.org]}",
    "net: {connect: ['https://example.org']}",
    "tests: [{op: read, address: 'a:1', expect: deny}]",
    "tests: [{op: connect, path: /a, address: 'a:1', expect: deny}]",
    "tests: [{op: read, path: /a}]",
    "env: {allow: ['A=1']}",
    "env: {set: {'A B': 1}}",
    "env: {set: {'': 1}}",
]

# Every key of the language, each of which gets every one of the values below in turn.
COMPLETE = {
    "version": "1.0",
    "name": "a",
    "backend": "auto",
    "baseline": "none",
    "fail_closed": False,
    "fs": {
        "allow": [{"path": "/a", "read": True, "write": True, "execute": True, "optional": True}],
        "deny": ["/b", {"path": "/c", "only": ["write"],  "optional": True}],
        "follow_git": True,
    },
    "net": {"mode": "block", "connect": ["[::1]:*"], "bind": [80], "dns": False, "unix": ["/s"],
            "proxy": {"http": 1, "socks": 2}},
    "extends": ["users"],
    "require": ["signals"],
    "limits": {"timeout": "1m", "memory": "1G", "processes": 9, "open_files": 9, "cpu_percent": 9},
    "syscalls": {"allow": ["read"], "deny": ["ptrace"]},
    "commands": {"allow": ["ls"], "mode": "warn", "unsandboxed": ["id"]},
    "process": {"aslr": False, "huge_pages": False, "core_dumps": True},
    "tests": [{"op": "read", "path": "/a", "expect": "deny"},
              {"op": "bind", "address": "[::1]:1", "expect": "allow"}],
    "env": {"mode": "strict", "allow": ["A"], "set": {"B": "c"}},
}
VALUES = [None, True, 0, 1.5, "", "a", "a b", "a\0", [], ["a"], [[]], {}, {"unknown": "a"}]


def assay(*arguments, text=""):
    return subprocess.run([ASSAY, "policy", *arguments], input=text, capture_output=True,
                          encoding="utf-8", timeout=60, check=False)


def diagnose(text):
    result = assay("validate", "--static", "--format", "json", "-", text=text)
    return json.loads(result.stdout)["diagnostics"]


def reader_accepts(text):
    return all(d["severity"] != "error" or d["code"] in BEYOND_SCHEMA for d in diagnose(text))


def places(node, path=()):
    """The path of keys and indexes to each value within node."""
    if isinstance(node, (dict, list)):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


def with_value(path, value):
    """COMPLETE, with another value at path."""
    document = parent = copy.deepcopy(COMPLETE)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    return document


class SchemaTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.schema = json.loads(assay("schema").stdout)
        cls.validator = jsonschema.Draft7Validator(cls.schema)

    def assert_verdict(self, text, valid):
        with self.subTest(text=text[:100]):
            verdicts = {"schema": self.validator.is_valid(yaml.safe_load(text)),
                        "reader": reader_accepts(text)}
            self.assertEqual(verdicts, {"schema": valid, "reader": valid})

    def test_the_schema_is_well_formed_and_the_one_in_the_tree(self):
        jsonschema.Draft7Validator.check_schema(self.schema)
        self.assertEqual(self.schema, json.loads((ROOT / "schemas/policy.schema.json").read_text()))

    def test_good_documents(self):
        for text in [*GOOD, json.dumps(COMPLETE)]:
            self.assert_verdict(text, True)

    def test_bad_documents(self):
        for text in BAD:
            self.assert_verdict(text, False)

    def test_units_of_limits(self):
        for limit in "timeout: 1h30m", "timeout: 10min", "memory: 2Gi", "cpu_percent: 50%":
            self.assert_verdict(f"limits: {{{limit}}}", True)
        for limit in "timeout: 30m1h", "timeout: 1h30", "memory: 50%", "processes: 50%":
            self.assert_verdict(f"limits: {{{limit}}}", False)

    def test_shipped_policies_and_what_show_makes_of_them(self):
        for directory in "examples", "builtin-policies":
            files = sorted((ROOT / directory).rglob("*.yaml"))
            self.assertTrue(files)
            for file in files:
                self.assert_verdict(file.read_text(encoding="utf-8"), True)
                self.assert_verdict(assay("show", str(file)).stdout, True)

    def test_every_kind_of_value_in_every_place(self):
        for path in places(COMPLETE):
            for value in VALUES:
                with self.subTest(path=path, value=value):
                    document = with_value(path, value)
                    self.assertEqual(reader_accepts(json.dumps(document)),
                                     self.validator.is_valid(document))

    def test_both_know_the_same_keys_and_choices(self):
        for path in [(), *places(COMPLETE)]:
            for wrong in "qqqqqq", {"qqqqqq": 1}:
                document = with_value(path, wrong) if path else wrong
                for diagnostic in diagnose(json.dumps(document)):
                    lead, _, names = diagnostic["hint"].partition(": ")
                    if lead == "use one of" and diagnostic["code"] not in BEYOND_SCHEMA:
                        with self.subTest(path=path):
                            self.assertEqual(set(names.split(", ")), self.names_at(path))

    def names_at(self, path):
        """The keys or choices that the schema has for the value at path."""
        node = self.schema
        for key in path:
            node = node["items"] if isinstance(key, int) else node["properties"][key]
            node = node.get("anyOf", [node])[-1]
            if "$ref" in node:
                node = self.validator.resolver.resolve(node["$ref"])[1]
        return set(node.get("enum") or node["properties"])


if __name__ == "__main__":
    unittest.main()
