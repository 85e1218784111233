"""Neovim, set up as docs/editors.md says, edits a policy."""

import json
import re
import subprocess
import unittest
from pathlib import Path

from client import ROOT, ProjectTest


class Neovim(ProjectTest):
    def test_shows_a_diagnostic_applies_a_fix_completes_a_key_and_opens_a_built_in(self):
        setup = re.search(r"```lua\n(.*?)```", (ROOT / "docs/editors.md").read_text(), re.S)[1]
        (self.scratch / "init.lua").write_text(setup)
        policy = self.project / "assay.yaml"
        policy.write_text("extends: minimal\nenv: {set: {A: 😀}, mode: strct}\n")
        subprocess.run(
            ["nvim", "--headless", "-n", "-i", "NONE", "-u", self.scratch / "init.lua", policy,
             "-S", Path(__file__).with_name("neovim.lua")],
            cwd=self.project, env=self.environment, stdin=subprocess.DEVNULL, check=True,
            timeout=60)

        seen = json.loads((self.project / "seen.json").read_text())
        self.assertEqual(seen["marked"], "strct")
        self.assertIn('Unknown value for "mode"', seen["shown"])
        self.assertEqual(policy.read_text(), "extends: minimal\nenv: {set: {A: 😀}, mode: strict}\n"
                                             "fail_closed: true\n")
        self.assertEqual(seen["built_in"],
                         (ROOT / "builtin-policies/minimal.yaml").read_text().splitlines())


if __name__ == "__main__":
    unittest.main()
