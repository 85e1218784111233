"""Holds this build to the samples that each release left in releases/."""

import json
import pathlib
import shutil
import tempfile
import unittest

import jsonschema

import checksums
import header
from comparison import breaks
from interface import interface
from scene import RELEASES, ROOT, answer, read_cases

FIRST = RELEASES / "0.1.0"


def stored(file):
    return json.loads(file.read_text())


class ThisBuild(unittest.TestCase):
    def test_samples_are_as_they_were_recorded(self):
        self.assertEqual(checksums.faults(RELEASES), [])

    def test_cases_give_the_released_answers(self):
        for file in sorted(RELEASES.glob("*/*.cases")):
            answers = stored(file.with_suffix(".answers.json"))
            cases = read_cases(file)
            self.assertEqual(cases.keys(), answers.keys())
            for name, script in cases.items():
                with self.subTest(release=file.parent.name, case=name):
                    new, errors = answer(file.parent, script)
                    if found := breaks(answers[name], new, name):
                        self.fail("\n".join([script, *found, errors]))

    def test_stored_plans_fit_the_schema(self):
        schema = stored(ROOT / "schemas/plan.schema.json")
        plans = [case["json"] for file in RELEASES.glob("*/*.answers.json")
                 for case in stored(file).values() if "plan_version" in case.get("json", {})]
        self.assertTrue(plans)
        for plan in plans:
            jsonschema.validate(plan, schema)

    def test_every_released_name_is_offered(self):
        current = interface()
        for file in RELEASES.glob("*/interface.json"):
            if found := breaks(stored(file), current, "interface"):
                self.fail("\n".join([file.parent.name, *found]))

    def test_header_declares_what_it_did(self):
        current = (ROOT / "api/include/assay.h").read_text()
        for file in RELEASES.glob("*/assay.h"):
            self.assertEqual(header.complaints(file.read_text(), current), "")


class TheChecks(unittest.TestCase):
    """Each check fails on a break, and passes on an addition."""

    def after(self, name, old, new):
        """What the comparison finds once `old` has become `new` in the sample `name`."""
        samples = {"interface": stored(FIRST / "interface.json")}
        for file in FIRST.glob("*.answers.json"):
            samples.update(stored(file))
        text = json.dumps(samples[name])
        self.assertIn(old, text)
        return breaks(samples[name], json.loads(text.replace(old, new, 1)), name)

    def test_removals_and_changes_are_found(self):
        for change in [
            ("interface", '"--keep-fd"', '"--keep-descriptor"'),
            ("interface", '"discard"', '"drop"'),
            ("interface", '"sarif", ', ""),
            ("interface", '"takes_value": false', '"takes_value": true'),
            ("interface", '"required": []', '"required": ["--new"]'),
            ("interface", "assay_spawn@ASSAY_0.1", "assay_spawn@ASSAY_0.2"),
            ("interface", '"default": "True"', '"default": "False"'),
            ("interface", '"position": 1', '"position": 2'),
            ("interface", '"fs.follow_git"', '"fs.git"'),
            ("exit.timeout", "124", "1"),
            ("code.syntax", '"code": "syntax"', '"code": "bad-yaml"'),
            ("code.syntax", '"hint"', '"fix"'),
            ("code.no-rights", '"warning"', '"error"'),
            ("diff.wider", '"widened": true', '"widened": 1'),
            ("explain.denied", '"denied"', '"allowed"'),
            ("doctor", '"abi": ', '"abi": "7", "was": '),
            ("plan", '"rights": ["read"]', '"rights": ["read", "write"]'),
            ("plan", '"text": "carved', '"words": "carved'),
            ("show.every-key", '"mode": "block"', '"mode": "audit"'),
            ("log.written", '"would-deny"', '"denied"'),
            ("layer.apply", "after", "before"),
        ]:
            with self.subTest(change):
                self.assertNotEqual(self.after(*change), [])

    def test_additions_pass(self):
        for change in [
            ("interface", '"flags": {', '"flags": {"--new": {}, '),
            ("interface", '"sarif", ', '"sarif", "junit", '),
            ("interface", '"symbols": [', '"symbols": ["assay_new@ASSAY_0.2", '),
            ("code.syntax", '"message": "', '"new": 1, "message": "Reworded: '),
            ("code.no-rights", '"diagnostics": [', '"diagnostics": [{"code": "new"}, '),
            ("plan", '"not_covered": [', '"not_covered": ["new", '),
            ("plan", '"landlock": {', '"landlock": {"new": [], '),
        ]:
            with self.subTest(change):
                self.assertEqual(self.after(*change), [])

    def test_changes_to_the_header_are_found(self):
        released = (FIRST / "assay.h").read_text()
        for old, new in [("ASSAY_TIMED_OUT = 2", "ASSAY_TIMED_OUT = 3"),
                         ("void assay_pool_free(assay_pool* pool);", ""),
                         ("int64_t milliseconds);", "int milliseconds);")]:
            self.assertNotEqual(header.complaints(released, released.replace(old, new)), "", old)
        self.assertEqual(header.complaints(released, released + "int assay_new(void);"), "")

    def test_edits_to_samples_are_found(self):
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(RELEASES, pathlib.Path(scratch, "releases"))
            (copy / "0.1.0/assay.h").write_text("")
            (copy / "0.1.0/audit.jsonl").unlink()
            (copy / "0.1.0/new.cases").touch()
            self.assertEqual(len(checksums.faults(copy)), 3)


if __name__ == "__main__":
    unittest.main()
