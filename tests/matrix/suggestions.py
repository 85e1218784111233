"""Builds that must come to work from `minimal`, by doing what Assay prints."""

import re
from dataclasses import dataclass

from scene import expect, put
from workloads import CARGO, CRATE, GO, GO_BUILD, MAVEN, MVN

ROUNDS = 2
FORBIDDEN = r'path: "(\$\{HOME\}|/tmp|/var/tmp|/proc|/usr|/etc|/sys|)/\*\*".*write|caution'


def section(title, out):
    found = re.search(rf"^These {title}.*\n((?:  .*\n)*)", out, re.MULTILINE)
    return found[1].splitlines() if found else []


@dataclass
class Build:
    title: str
    script: str
    files: dict
    before: str = ""
    in_debian = True

    @property
    def name(self):
        return "suggestions: " + self.title

    def check(self, scene):
        put(scene.project, self.files)
        scene.outside(self.before)
        policy = scene.home / "policy.yaml"
        fragments, rules = ["  - minimal"], []
        for _ in range(ROUNDS + 1):
            policy.write_text("\n".join(["extends:", *fragments, "fs:", " allow:", *rules]))
            status, out = scene.attempt(self.script, scene.sandbox("-p", policy, "--log-denials"))
            if status == 0:
                break
            fragments += section("fragments", out)
            rules += section("rules", out)
        expect(status == 0, policy.read_text() + "\n" + out[-3000:])
        expect(not re.search(FORBIDDEN, policy.read_text()), policy.read_text())


SUGGESTIONS = [Build("cargo", "cargo run -q", CARGO, CRATE), Build("go", GO_BUILD, GO),
               Build("maven", MVN, MAVEN)]
