"""How soon the language server answers, on a policy of 1,000 rules."""

import json
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from timing import compare_figures
from workspace import Workspace

RULES = 1000


class Editor:
    def __init__(self, assay: str, policy: Path) -> None:
        self.server = subprocess.Popen([assay, "lsp"], stdin=subprocess.PIPE,
                                       stdout=subprocess.PIPE)
        self.document: dict[str, Any] = {"uri": policy.as_uri(), "version": 1}
        self.text = policy.read_text()
        self.ask(id=1, method="initialize", params={"rootUri": policy.parent.as_uri()})
        opened = self.ask(method="textDocument/didOpen",
                          params={"textDocument": {**self.document, "text": self.text}})
        errors = [d for d in opened["params"]["diagnostics"] if d["severity"] == 1]
        assert not errors, errors  # or some passes would not run

    def ask(self, **message: Any) -> Any:
        """Returns the next message from the server."""
        assert self.server.stdin and self.server.stdout
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.server.stdin.flush()
        length = int(self.server.stdout.readline().split()[1])
        return json.loads(self.server.stdout.read(2 + length))

    def change(self, tail: str) -> None:
        self.document["version"] += 1
        self.ask(method="textDocument/didChange", params={
            "textDocument": self.document, "contentChanges": [{"text": self.text + tail}]})

    def request(self, method: str, character: int) -> None:
        position = {"line": self.text.count("\n") - 1, "character": character}
        assert self.ask(id=2, method=f"textDocument/{method}",
                        params={"textDocument": self.document, "position": position})["result"]


def make_policy(root: Path, lead: str, packages: int) -> Path:
    for package in range(packages):
        directory = root / f"node_modules/package{package}/lib"
        directory.mkdir(parents=True)
        for file in range(20):
            (directory / f"{file}.js").touch()
    lines = [lead, "net: {mode: block}", "fs:", "  allow:"]
    for rule in range(RULES):
        (root.with_suffix(".data") / str(rule)).mkdir(parents=True)
        lines.append(f'    - {{path: "{root}.data/{rule}/**", read: true}}')
    policy = root / "assay.yaml"
    policy.write_text("\n".join(lines) + "\n")
    return policy


def measure(space: Workspace, title: str, policy: Path) -> None:
    client = Editor(space.assay, policy)
    work: dict[str, Callable[[], object]] = {
        "`assay policy validate`": lambda: subprocess.run(
            [space.assay, "policy", "validate", policy], cwd=policy.parent, check=True,
            capture_output=True),
        "a change, until its diagnostics and findings": lambda: client.change("#"),
        "a change with a syntax error": lambda: client.change("    - {pa"),
        "completion": lambda: client.request("completion", 8),
        "hover": lambda: client.request("hover", 16),
    }

    def milliseconds(name: str) -> float:
        start = time.perf_counter()
        work[name]()
        return 1000 * (time.perf_counter() - start)

    compare_figures(title, "ms", list(work), milliseconds, rounds=20)
    client.server.communicate()


def editor(space: Workspace) -> None:
    measure(space, "1,000 rules", make_policy(space.project("edited"), "", 0))
    measure(space, "1,000 rules and `workspace`, in 100,000 files",
            make_policy(space.project("edited-big"), "extends: workspace", 5000))
