"""Scratch projects and policies for the benchmarks."""

import json
import subprocess
from pathlib import Path

from timing import Command

HERE = Path(__file__).resolve().parent
SECRETS = [".env", "keys", "config/credentials"]


def compile_into(directory: Path, source: str, *options: str) -> str:
    """Compiles a C file of this folder, and returns the program's path."""
    program = str(directory / Path(source).stem)
    subprocess.run(["cc", "-O2", *options, HERE / source, "-o", program], check=True)
    return program


class Workspace:
    def __init__(self, assay: str, scratch: Path) -> None:
        self.assay = assay
        self.scratch = scratch
        self.policies = 0

    def project(self, name: str) -> Path:
        """A directory with a few sources and the SECRETS."""
        root = self.scratch / name
        for directory in ["src", "docs", "keys", "config"]:
            (root / directory).mkdir(parents=True)
        for file in ["README.md", "Makefile", "src/main.c", ".env", "config/credentials"]:
            (root / file).write_text("text\n")
        return root

    def repository(self, name: str) -> Path:
        """A project under git, with its sources committed."""
        root = self.project(name)
        identity = ["-c", "user.name=Bench", "-c", "user.email=bench@example.invalid"]
        for words in (["init", "-q"], ["add", "README.md", "Makefile", "src"],
                      [*identity, "commit", "-qm", "Start"]):
            subprocess.run(["git", *words], cwd=root, check=True)
        return root

    def with_archive(self, name: str) -> Path:
        """A project with `all.tar`, which holds its 2,000 sources."""
        root = self.project(name)
        for i in range(2_000):
            (root / "src" / f"file{i}").write_text("text\n" * 200)
        subprocess.run(["tar", "-cf", "all.tar", "src"], cwd=root, check=True)
        return root

    def program(self, source: str) -> str:
        """A static program, outside every project."""
        return compile_into(self.scratch, source, "-static")

    def policy(self, allow: list[str], deny: list[str], write: bool = False) -> str:
        self.policies += 1
        file = self.scratch / f"policy{self.policies}.yaml"
        lines = ["backend: auto", "fs:", "  allow:"]
        for path in allow:
            lines += [f"    - path: {json.dumps(path)}", "      read: true"]
            lines += ["      write: true"] if write else []
        file.write_text("\n".join(lines + [f"  deny: {json.dumps(deny)}", ""]))
        return str(file)

    def sandbox(self, *options: str) -> Command:
        """What to put before a command."""
        return [self.assay, "sandbox", "-q", *options, "--"]

    def with_denies(self, deny: list[str], write: bool) -> Command:
        return self.sandbox("-p", self.policy(["${CWD}/**"], deny, write))

    def both_mechanisms(self, root: Path) -> dict[str, Command]:
        """`workspace` in that project, by each way of enforcing its denies."""
        unmasked = self.scratch / "unmasked.yaml"
        unmasked.write_text("require: [mask-replacement]\n")
        ways = {"with masks": ["-p", "workspace"],
                "every open": ["-p", "workspace", "-p", str(unmasked)]}
        masked, supervised = (
            subprocess.run([self.assay, "sandbox", "-v", *options, "--", "true"], cwd=root,
                           check=True, capture_output=True, text=True).stderr
            for options in ways.values())
        if "every open" not in supervised:
            raise SystemExit(f"Not every open is supervised:\n{supervised}")
        if "every open" in masked:
            print("\nThis host gives no masks, so `workspace` always supervises every open.")
        return {name: self.sandbox(*options) for name, options in ways.items()}

    def three_ways(self, *options: str) -> dict[str, Command]:
        logging = ["--log-denials", "--audit-log", "/dev/null"]
        return {"bare": [], "enforced": self.sandbox(*options),
                "`--log-denials`": self.sandbox(*options, *logging)}
