"""The life cycle of `assay lsp`, bad messages, positions and URIs."""

import os
import subprocess
import unittest

from client import ASSAY, ServerTest, framed, marked

TYPO = "backnd: auto\n"


class LifeCycle(ServerTest):
    def test_exits_0_only_after_shutdown(self):
        for shut_down, status in [(True, 0), (False, 1)]:
            for ending in [lambda: self.notify("exit"), lambda: self.server.stdin.close()]:
                self.start("--stdio")
                if shut_down:
                    self.assertIsNone(self.request("shutdown"))
                ending()
                self.assertEqual(self.server.wait(), status)
                self.assertEqual(self.server.stdout.read(), b"")

    def test_refuses_requests_out_of_turn_and_drops_notifications(self):
        self.spawn()
        self.notify("textDocument/didOpen",
                    textDocument={"uri": self.uri, "version": 1, "text": TYPO})
        self.assertEqual(self.error_of("shutdown"), -32002)
        self.request("initialize", capabilities={})
        self.assertEqual(self.error_of("initialize"), -32600)
        self.assertEqual(self.error_of("$/unknown"), -32601)
        self.notify("$/cancelRequest", id=1)
        self.send(id=3, result=None)
        self.request("shutdown")
        self.assertEqual(self.error_of("textDocument/hover"), -32600)
        self.assertEqual(self.published, {})

    def test_ends_when_nobody_reads(self):
        self.start()
        self.server.stdout.close()
        self.send(id=1, method="unknown")
        self.assertEqual(self.server.wait(), 1)

    def test_closing_clears_the_diagnostics(self):
        self.start()
        self.assertEqual(self.codes(TYPO), ["unknown-key"])
        self.notify("textDocument/didClose", textDocument={"uri": self.uri})
        self.assertEqual(self.next_diagnostics(self.uri), [])
        self.assertIsNone(self.actions())

    def test_makes_no_file_and_starts_no_process(self):
        trace = self.scratch / "trace"
        self.server = self.enterContext(subprocess.Popen(
            ["strace", "-fo", trace, ASSAY, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            env=self.environment))
        self.published, self.version = {}, 0
        self.request("initialize", rootUri=self.project.as_uri(), capabilities={})
        self.at_cursor("definition", "extends: work§space\nlimits: {memory: 1G, processes: 9}\n")
        self.server.stdin.close()
        self.server.wait()
        lines = trace.read_text().splitlines()[1:]
        calls = "\n".join(line for line in lines if "CLONE_THREAD" not in line)
        self.assertIn(str(self.project), calls)
        self.assertNotRegex(
            calls, r"O_CREAT|O_WRONLY|O_RDWR|\b(execve|v?fork|clone3?|mkdir(at)?|socket|unshare)\(")


class BadMessages(ServerTest):
    def test_each_is_answered_once_and_the_next_is_read(self):
        self.start()
        wide = b"{%s}" % b",".join(b'"%d":0' % i for i in range(1001))
        for data, code, words in [
            (b"\r\n\r\n", -32700, "no Content-Length"),
            (b"Content-Length: -1\r\n\r\n{}", -32700, "not a number"),
            (b"Content-Length: 2\r\nContent-Length: x\r\n\r\n{}", -32700, "twice"),
            (b"Content-Length: 33554433\r\n\r\n" + b"x" * 100_000, -32700, "32 MiB"),
            (b"Content-Length: " + b"9" * 40 + b"\r\n\r\n", -32700, "32 MiB"),
            (b"Content-Type: a; charset=latin1\r\nX: y\r\n\r\n", -32700, "UTF-8"),
            (b"x" * 1_000_000, -32700, "4,096"),
            (framed(b""), -32700, "not JSON"),
            (framed(b'{"method": "\xff"}'), -32700, "not JSON"),
            (framed(b"[" * 1_000_000), -32700, "64 levels"),
            (framed(b"[%s0]" % (b"0," * 100_000)), -32700, "100,000 values"),
            (framed(wide), -32700, "1,000 members"),
            (framed(b"[]"), -32600, "an object"),
            (framed(b'{"id": [], "method": "shutdown"}'), -32600, "its id"),
            (framed(b'{"id": 1, "method": 2}'), -32600, "a method"),
        ]:
            with self.subTest(words):
                self.write(data)
                error = self.response()["error"]
                self.assertEqual(error["code"], code)
                self.assertIn(words, error["message"])
                self.assertEqual(self.error_of("unknown"), -32601)

    def test_wrong_types(self):
        self.start()
        self.open(TYPO)
        for position in [None, [], {"line": -1, "character": 0}, {"line": 0, "character": "0"}]:
            self.assertEqual(self.error_of("textDocument/hover", textDocument={"uri": self.uri},
                                           position=position), -32602)
        self.assertEqual(self.error_of("textDocument/completion", textDocument=3), -32602)

    def test_offers_no_edit_after_a_change_that_it_could_not_read(self):
        self.start()
        self.open(TYPO)
        self.assertEqual(len(self.actions()), 1)
        self.notify("textDocument/didChange", textDocument={"uri": self.uri, "version": 2},
                    contentChanges=[{"range": {}, "text": "x"}])
        self.assertIn("whole text", self.receive()["params"]["message"])
        self.assertEqual(self.actions(), [])
        self.notify("textDocument/didChange", textDocument={"uri": self.uri, "version": 3},
                    contentChanges=[{"text": TYPO}])
        self.assertEqual(len(self.actions()), 1)


class Positions(ServerTest):
    def test_counts_in_the_encoding_that_was_agreed(self):
        for offered, agreed, start in [([], "utf-16", 15), (["x", "utf-8"], "utf-8", 20),
                                       (["utf-32", "utf-8"], "utf-32", 14)]:
            result = self.start(general={"positionEncodings": offered})
            self.assertEqual(result["capabilities"]["positionEncoding"], agreed)
            (diagnostic,) = self.open('\ufeff{name: "é😀", backnd: auto}')
            self.assertEqual(diagnostic["range"], {"start": {"line": 0, "character": start},
                                                   "end": {"line": 0, "character": start + 6}})

    def test_line_ends(self):
        self.start()
        for end in ["\n", "\r\n", "\r"]:
            text = end.join(["name: a\u2028b", "", "net:", "  mode: blok", ""])
            (diagnostic,) = self.open(text)
            self.assertEqual(diagnostic["range"]["start"], {"line": 3, "character": 8})
            self.assertEqual(marked(text, diagnostic["range"]), "blok")


class Files(ServerTest):
    MISSING = "fs: {allow: [{path: absent, read: true}]}"

    def test_percent_encoded_uris(self):
        directory = self.project / "a b#é%41"
        directory.mkdir()
        (directory / "base.yaml").write_text(TYPO)
        self.start()
        self.uri = (directory / "assay.yaml").as_uri().replace("file://", "file://localhost")
        self.assertEqual(self.codes("extends: base.yaml"), ["unknown-key"])
        self.assertEqual(self.at_cursor("definition", "extends: §base.yaml")["uri"],
                         (directory / "base.yaml").as_uri())

    def test_the_disk_counts_only_inside_a_folder(self):
        self.start()
        self.assertEqual(self.codes(self.MISSING), ["path-not-found"])
        outside = (self.home / "assay.yaml").as_uri()
        for uri in ["untitled:Untitled-1", f"file://elsewhere{self.project}/a.yaml", "%", outside,
                    f"file://{self.project}/a%00.yaml"]:
            self.assertEqual(self.codes(self.MISSING + "\n" + TYPO, uri), ["unknown-key"], uri)
        self.open(self.MISSING, outside)
        self.notify("workspace/didChangeWorkspaceFolders",
                    event={"added": [{"uri": self.home.as_uri()}], "removed": []})
        self.assertIn(f"{self.home}/absent", self.next_diagnostics(outside)[0]["message"])
        self.start("--static")
        self.assertEqual(self.codes(self.MISSING), [])

    def test_saving_looks_at_the_disk_again(self):
        self.start()
        self.assertEqual(self.codes(self.MISSING), ["path-not-found"])
        (self.project / "absent").touch()
        self.notify("textDocument/didSave", textDocument={"uri": self.uri})
        self.assertEqual(self.next_diagnostics(self.uri), [])

    def test_opens_no_fifo_or_device(self):
        os.mkfifo(self.project / "fifo.yaml")
        self.start()
        for name in ["fifo.yaml", "/dev/zero", "/dev/stdin", "./src"]:
            (diagnostic,) = self.open(f"extends: {name}")
            self.assertEqual(diagnostic["code"], "invalid-extends")
            self.assertIsNone(self.at_cursor("definition", f"extends: §{name}"))


if __name__ == "__main__":
    unittest.main()
