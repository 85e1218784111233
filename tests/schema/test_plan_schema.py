"""Holds what "assay policy compile --target json" prints to its JSON Schema."""

import json
import os
import pathlib
import subprocess
import tempfile
import unittest

import jsonschema

ROOT = pathlib.Path(__file__).resolve().parents[2]
ASSAY = os.environ.get("ASSAY", str(ROOT / "build" / "assay"))
SCHEMA = json.loads((ROOT / "schemas" / "plan.schema.json").read_text())

POLICY = """
backend: %s
fs:
  allow: [{path: "**", read: true, write: true}, {path: "sub/*", execute: true, read: true}]
  deny: ["**/*.env", {path: sub/absent, only: [write]}]
net:
  mode: block
  connect: [443, "192.0.2.0/24:*", "*.example.org:443"]
  bind: [8080]
  unix: [socket]
env: {allow: ["LC_*"], set: {A: "${HOME}"}}
require: [signals, ipc]
"""


class PlanSchema(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.work = pathlib.Path(scratch.name)
        (self.work / "sub").mkdir()
        (self.work / "a.env").touch()

    def compile(self, policy, *options):
        return subprocess.run([ASSAY, "policy", "compile", policy, "--allow-wider", *options],
                              cwd=self.work, env={"HOME": self.work, "USER": "ann"}, text=True,
                              capture_output=True, check=True)

    def test_the_schema_is_one(self):
        jsonschema.Draft7Validator.check_schema(SCHEMA)

    def test_plans_fit(self):
        for backend in ["auto", "bpf-lsm"]:
            (self.work / f"{backend}.yaml").write_text(POLICY % backend)
        for policy in ["workspace", "auto.yaml", "bpf-lsm.yaml"]:
            for options in [[], ["--static"], ["--abi=0"], ["--abi=2"]]:
                with self.subTest(policy=policy, options=options):
                    plan = json.loads(self.compile(policy, "--target=json", *options).stdout)
                    jsonschema.Draft7Validator(SCHEMA).validate(plan)
                    self.assertEqual(len(plan["report"]["rules"]), len(plan["fs"]["rules"]))

    def test_a_damaged_plan_does_not_fit(self):
        plan = json.loads(self.compile("workspace", "--target=json").stdout)
        validator = jsonschema.Draft7Validator(SCHEMA)
        self.assertTrue(plan["fs"]["rules"])
        for damaged in [{}, plan | {"fs": plan["fs"] | {"rules": [{}]}}, plan | {"report": {}}]:
            self.assertFalse(validator.is_valid(damaged))

    def test_every_targets_report_fits(self):
        schema = {"$ref": "#/definitions/report", "definitions": SCHEMA["definitions"]}
        for target in ["json", "bwrap", "firejail", "systemd", "seatbelt", "c"]:
            report = self.compile("minimal", "--target", target, "--format=json").stderr
            jsonschema.Draft7Validator(schema).validate(json.loads(report))


if __name__ == "__main__":
    unittest.main()
