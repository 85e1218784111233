"""A client of `assay lsp`, in a scratch project with a home of its own."""

import json
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ASSAY = os.path.abspath(os.environ["ASSAY"])
ROOT = Path(__file__).resolve().parents[2]


def framed(body):
    return b"Content-Length: %d\r\n\r\n%s" % (len(body), body)


def index_of(text, position):
    """Counts as the protocol does by default."""
    lines = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", text)
    start = lines[position["line"]].encode("utf-16-le")[:2 * position["character"]]
    return len("".join(lines[:position["line"]]) + start.decode("utf-16-le"))


def marked(text, extent):
    return text[index_of(text, extent["start"]):index_of(text, extent["end"])]


def edited(text, edit):
    start, end = (index_of(text, edit["range"][side]) for side in ["start", "end"])
    return text[:start] + edit["newText"] + text[end:]


class ProjectTest(unittest.TestCase):
    def setUp(self):
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory())).resolve()
        self.home, self.project = self.scratch / "home", self.scratch / "project"
        self.home.mkdir()
        (self.project / "src").mkdir(parents=True)
        self.environment = {"HOME": str(self.home), "USER": "ann", "LANG": "C.UTF-8",
                            "PATH": f"{os.path.dirname(ASSAY)}:/usr/bin:/bin"}
        self.uri = (self.project / "assay.yaml").as_uri()


class ServerTest(ProjectTest):
    def spawn(self, *options):
        self.server = self.enterContext(subprocess.Popen(
            [ASSAY, "lsp", *options], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            cwd=self.home, env=self.environment))
        self.addCleanup(self.server.kill)
        self.published, self.version = {}, 0

    def start(self, *options, **capabilities):
        self.spawn(*options)
        return self.request("initialize", rootUri=self.project.as_uri(), capabilities=capabilities)

    def write(self, data):
        self.server.stdin.write(data)
        self.server.stdin.flush()

    def send(self, **message):
        self.write(framed(json.dumps({"jsonrpc": "2.0", **message}).encode()))

    def notify(self, method, **params):
        self.send(method=method, params=params)

    def receive(self):
        length = int(self.server.stdout.readline().removeprefix(b"Content-Length: "))
        self.assertEqual(self.server.stdout.readline(), b"\r\n")
        message = json.loads(self.server.stdout.read(length).decode())
        self.assertEqual(message["jsonrpc"], "2.0")
        if message.get("method") == "textDocument/publishDiagnostics":
            self.published[message["params"]["uri"]] = message["params"]["diagnostics"]
        return message

    def response(self):
        while "id" not in (message := self.receive()):
            pass
        return message

    def error_of(self, method, **params):
        self.send(id="mine", method=method, params=params)
        return self.response()["error"]["code"]

    def request(self, method, **params):
        self.send(id=7, method=method, params=params)
        response = self.response()
        self.assertEqual((response["id"], response.get("error")), (7, None))
        return response["result"]

    def next_diagnostics(self, uri):
        while self.receive().get("params", {}).get("uri") != uri:
            pass
        return self.published[uri]

    def open(self, text, uri=None):
        """Returns its diagnostics."""
        self.version += 1
        self.notify("textDocument/didOpen", textDocument={
            "uri": uri or self.uri, "languageId": "yaml", "version": self.version, "text": text})
        return self.next_diagnostics(uri or self.uri)

    def codes(self, text, uri=None):
        return [diagnostic["code"] for diagnostic in self.open(text, uri)]

    def at_cursor(self, method, text):
        """A § in `text` stands for the cursor."""
        before = text[:text.index("§")].split("\n")
        position = {"line": len(before) - 1, "character": len(before[-1].encode("utf-16-le")) // 2}
        self.open(text.replace("§", ""))
        return self.request(f"textDocument/{method}", textDocument={"uri": self.uri},
                            position=position)

    def actions(self, **context):
        everything = {"start": {"line": 0, "character": 0}, "end": {"line": 9999, "character": 0}}
        return self.request("textDocument/codeAction", textDocument={"uri": self.uri},
                            range=everything, context={"diagnostics": [], **context})
