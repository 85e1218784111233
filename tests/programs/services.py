"""net.services, against a TLS mock on loopback. Each host runs these."""

import base64
import json
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import textwrap
import time
from pathlib import Path

from harness import ASSAY, FILES, TIMEOUT, ProjectTest, put, sandbox
from service_mock import Server, Service, Tunnel, make_certificate

CLIENT = """
import http.client, json, os, socket, sys, urllib.parse
url, key = urllib.parse.urlsplit(os.environ["URL"]), os.environ["KEY"]
kept = http.client.HTTPConnection(url.hostname, url.port)

def ask(path, method="GET", body=None, **fields):
    kept.request(method, path, body, {"x-api-key": key, **fields})
    return kept.getresponse()

def raw(data):
    with socket.create_connection((url.hostname, url.port)) as peer:
        peer.sendall(data)
        return peer.makefile("rb").read().decode()

def show(*values):
    print(json.dumps(values, default=bytes.decode))
"""


class ServiceTest(ProjectTest):
    @classmethod
    def setUpClass(cls):
        directory = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.good = make_certificate(directory, "good", "DNS:localhost,DNS:api.test,IP:127.0.0.1")
        cls.untrusted = make_certificate(directory, "untrusted", "DNS:localhost")
        cls.misnamed = make_certificate(directory, "misnamed", "DNS:other.test")
        cls.trusted = put(directory / "store", cls.good.read_text() + cls.misnamed.read_text())

    def setUp(self):
        super().setUp()
        self.secret = "sk-real-" + secrets.token_hex(16)
        self.blank = "*" * len(self.secret)
        self.environment |= {"KEY": self.secret, "SSL_CERT_FILE": str(self.trusted)}
        self.mock = self.start(Service(self.good))

    def start(self, server):
        self.addCleanup(server.stop)
        return server

    def entry(self, host="localhost", path="", **keys):
        url = f"https://{host}:{self.mock.server_port}{path}"
        return {"url": url, "url_env": "URL", "secret_env": "KEY", **keys}

    def policy(self, *services, net=None, **keys):
        net = {"mode": "block", "services": services or [self.entry()], **(net or {})}
        return put(self.outside / "p.json", json.dumps({"extends": "minimal", "net": net, **keys}))

    def run_client(self, script, *options):
        """What `script` shows, after CLIENT."""
        options = options or ["-p", self.policy()]
        code = CLIENT + textwrap.dedent(script)
        return json.loads(self.output(*sandbox(*options), "python3", "-S", "-c", code))

    def refusal(self, *command):
        """What Assay says when it does not start."""
        result = self.attempt(*command, "echo", "started")
        self.assertEqual((result.returncode, result.stdout), (2, ""), result.stderr)
        self.assertNotIn(self.secret, result.stderr)
        return result.stderr

    def test_the_makers_sdk_streams_a_reply(self):
        self.environment["ANTHROPIC_API_KEY"] = self.environment.pop("KEY")
        policy = self.policy(self.entry(
            url_env="ANTHROPIC_BASE_URL", secret_env="ANTHROPIC_API_KEY",
            allow=["POST /v1/messages", "GET /v1/sign"]))
        script = f"""
            const client = new (require("{FILES}/node_modules/@anthropic-ai/sdk").Anthropic)();
            const messages = [{{role: "user", content: "Hello"}}];
            client.messages.stream({{model: "mock", max_tokens: 9, messages}})
              .once("text", () => fetch(process.env.ANTHROPIC_BASE_URL + "/v1/sign"))
              .finalText().then(console.log);"""
        confined = sandbox("-p", policy, "-p", "node", "--ro", FILES)
        self.assertEqual(self.output(*confined, "node", "-e", script), "Hello, world\n")
        self.assertEqual(self.mock.requests[0]["headers"]["Authorization"], "Bearer " + self.secret)

    def test_the_secret_goes_into_headers_only(self):
        stand_in, _ = self.run_client("""
            import base64
            basic = "Basic " + base64.b64encode(f"ann:{key}".encode()).decode()
            ask("/a", Authorization="Bearer " + key, Host="other.test").read()
            show(key, ask("/b?key=" + key, "POST", key, Authorization=basic).read())""")
        bearer, basic = self.mock.requests
        self.assertEqual(bearer["headers"]["Authorization"], "Bearer " + self.secret)
        self.assertEqual(bearer["headers"].get_all("Host"), [f"localhost:{self.mock.server_port}"])
        self.assertEqual(base64.b64decode(basic["headers"]["Authorization"][6:]).decode(),
                         "ann:" + self.secret)
        self.assertEqual((basic["path"], basic["body"].decode()), ("/b?key=" + stand_in, stand_in))
        self.assertEqual(bearer["client_address"], basic["client_address"], "a kept connection")
        self.assertNotEqual(self.run_client("show(key)"), [stand_in])

    def test_an_echo_is_blanked(self):
        field, echo, drip, pause, status, zipped = self.run_client("""
            echo = ask("/echo", **{"Accept-Encoding": "gzip", "Range": "bytes=0-9"})
            show(echo.headers["X-Key"], echo.read(), ask("/drip").read(), ask("/pause").read(),
                 (zipped := ask("/gzip")).status, zipped.read())""")
        self.assertEqual((field, drip, pause), (self.blank, f"<{self.blank}>", self.blank))
        self.assertIn(f"x-api-key: {self.blank}\nAccept-Encoding: identity\n", echo)
        self.assertNotIn("Range", echo)
        self.assertEqual(status, 502)
        self.assertIn("it is compressed", zipped)

    def test_streams_large_bodies_redirects_and_a_closed_connection(self):
        shown = self.run_client("""
            words = ask("/words")
            first = words.read1()
            raw(b"GET /sign HTTP/1.0\\r\\n\\r\\n")
            second, data = words.read(), os.urandom(3 << 20)
            same = [ask("/a", "POST", body).read() == data for body in (data, iter([data]))]
            (moved := ask("/moved")).read()
            last, port = ask("/last").read(), kept.sock.getsockname()
            __import__("time").sleep(0.2)
            show(first, second, same, moved.status, last, ask("/a").read(),
                 port == kept.sock.getsockname())""")
        self.assertEqual(shown, ["first", "second", [True, True], 307, "last", "served", True])
        self.assertNotIn("/v1/echo", [request["path"] for request in self.mock.requests])

    def test_the_secret_of_another_service_is_blanked(self):
        self.environment["OTHER"] = "second-secret"
        policy = self.policy(self.entry(), self.entry(url_env="URL2", secret_env="OTHER"))
        script = 'show(ask("/a", "POST", "<second-" + "secret>").read())'
        shown = self.run_client(script, "-p", policy)
        self.assertEqual(shown, ["<*************>"])

    def test_an_abandoned_request_is_closed_at_the_service(self):
        shown = self.run_client("""
            with socket.create_connection((url.hostname, url.port)) as peer:
                peer.sendall(b"GET /silent HTTP/1.1\\r\\n\\r\\n")
                asked = ask("/await").read()
            show(asked, ask("/abandoned").read())""")
        self.assertEqual(shown, ["asked", "closed"])

    def test_a_service_may_close_a_kept_connection_unannounced(self):
        self.assertEqual(self.run_client('show(*(ask("/last").read() for _ in range(30)))'),
                         ["last"] * 30)

    def test_a_body_without_a_length_is_whole_only_if_tls_says_so(self):
        fetch = [*sandbox("-p", self.policy()), "sh", "-c", 'curl -s "$URL/$0"']
        self.assertEqual(self.output(*fetch, "whole"), "some\n")
        self.assertIn(self.attempt(*fetch, "cut").returncode, [18, 56])

    def test_requests_are_judged_and_logged(self):
        policy = self.policy(self.entry(path="/v1", allow=["GET /v1/models/**"]))
        log = self.outside / "log"
        base, allowed, *refused = self.run_client("""
            show(url.path, ask("/v1/x/..//models/./%41?q=1").read(),
                 *(raw(f"{line} HTTP/1.1\\r\\n{fields}\\r\\n".encode()) for line, fields in [
                     ("DELETE /v1/models/a", ""), ("GET /v1/models/../keys", ""),
                     ("GET /v1/models/%2e%2e/keys", ""),
                     ("GET /v1/models", "Content-Length: 1\\r\\nContent-Length: 2\\r\\n"),
                     ("GET /v1/models", f"X: {'x' * 200000}\\r\\n")]))
            """, "-p", policy, "--audit-log", log)
        self.assertEqual((base, allowed), ("/v1", "served"))
        self.assertEqual([text[9:12] for text in refused], ["403", "403", "403", "400", "431"])
        self.assertIn("covers GET /v1/keys", refused[1])
        self.assertEqual([request["path"] for request in self.mock.requests], ["/v1/models/A?q=1"])
        events = [json.loads(line) for line in log.read_text().splitlines()]
        origin = f"https://localhost:{self.mock.server_port}"
        self.assertEqual([(event["verdict"], event["address"]) for event in events], [
            ("allowed", f"GET {origin}/v1/models/A"), ("denied", f"DELETE {origin}/v1/models/a"),
            ("denied", f"GET {origin}/v1/keys"), ("denied", f"GET {origin}/v1/models/%2e%2e/keys")])
        self.assertIn("mode: block", self.output(ASSAY, "policy", "learn", "--from-log", log))

    def test_a_bad_certificate_is_refused(self):
        entries = []
        cases = [(self.good, "127.0.0.1"), (self.untrusted, "localhost"),
                 (self.misnamed, "localhost"), (self.misnamed, "127.0.0.1")]
        mocks = [self.start(Service(certificate)) for certificate, _ in cases]
        for self.mock, (_, host) in zip(mocks, cases):
            entries.append(self.entry(host, url_env=f"URL{len(entries)}"))
        script = 'curl -s -H "x-api-key: $KEY" $URL0/a $URL1/a $URL2/a $URL3/a'
        confined = sandbox("-p", self.policy(*entries))
        self.assertRegex(self.output(*confined, "sh", "-c", script),
                         r"\Aserved.*self.signed.*\n.*hostname mismatch\n.*IP address mismatch\n\Z")
        self.assertEqual([len(mock.requests) for mock in mocks], [1, 0, 0, 0])
        del self.environment["SSL_CERT_FILE"]
        self.assertRegex(self.output(*confined, "sh", "-c", "curl -s $URL0/a"), "self.signed")

    def test_no_trace_of_the_secret_can_be_found(self):
        self.environment |= {"COPY": self.secret, "FIELD": f"Bearer {self.secret}"}
        keys = {"env": {"mode": "inherit", "allow": ["KEY"], "set": {"SET": "${env:KEY}"}}}
        search = ["sh", "-c", 'curl -s -H "x-api-key: $KEY" -iO "$URL/echo"; env >env; exec "$@"',
                  "-", "python3", "-S", FILES / "secret_search.py", str(os.getpid()),
                  self.secret[:20], self.secret[20:], ".", self.outside]
        options = ["--verbose", "--rw", ".", "--ro", FILES, "--ro", self.outside, "--log-denials",
                   "--audit-log", self.outside / "log"]
        put(self.project / ".env", "a file that makes workspace supervise opens")
        for base in "minimal", "workspace":
            policy = self.policy(extends=base, **keys)
            result = self.attempt(*sandbox("-p", policy, *options), *search)
            seen = json.loads(result.stdout)
            self.assertEqual(seen["found"], [])
            self.assertIn("assay-services", seen["processes"])
            self.assertIn(self.blank, (self.project / "echo").read_text())
            self.assertEqual((self.project / "env").read_text().count("assay-stand-in-"), 4)
            self.assertNotIn(self.secret, result.stderr)
        plan = self.output(ASSAY, "policy", "compile", policy, "--target", "json")
        self.assertEqual(json.loads(plan)["net"]["services"][0]["allow"], ["* /**"])
        self.assertNotIn(self.secret, plan)

        control = sandbox("-p", self.policy(net={"services": []}, **keys), *options)
        self.assertEqual(json.loads(self.output(*control, *search))["found"],
                         ["env", "environ", "mem"])

    def test_only_the_sandbox_is_served_by_a_confined_helper_that_ends_with_the_run(self):
        script = 'echo $URL; read line; curl -s "$URL/a"; echo; read line'
        for mode in "block", "allow":
            with subprocess.Popen(
                    [*sandbox("-q", "-p", self.policy(net={"mode": mode})), "sh", "-c", script],
                    cwd=self.project, env=self.environment, text=True, bufsize=1,
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
                port = int(run.stdout.readline().rpartition(":")[2])
                with self.assertRaises(ConnectionRefusedError):
                    socket.create_connection(("127.0.0.1", port))
                run.stdin.write("\n")
                self.assertEqual(run.stdout.readline(), "served\n")
                children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
                helper = Path("/proc", children[-1])
                status = (helper / "status").read_text()
                self.assertRegex(status, r"(?s)assay-services.*NoNewPrivs:\t1\nSeccomp:\t2")
                self.assertRegex(status, r"CapPrm:\t0+\nCapEff:\t0+\n")
                self.assertEqual((helper / "environ").stat().st_uid, 0, "it is not dumpable")
                run.kill() if mode == "allow" else run.stdin.close()
            deadline = time.monotonic() + TIMEOUT
            while "State:\tZ" not in status and status and time.monotonic() < deadline:
                status = self.attempt("cat", helper / "status").stdout
            self.assertLess(time.monotonic(), deadline)

    def test_the_service_itself_stays_out_of_reach(self):
        direct = ["curl", "-s", f"https://127.0.0.1:{self.mock.server_port}/a"]
        self.assertEqual(self.attempt(*sandbox("-p", self.policy()), *direct).returncode, 7)
        self.assertEqual(self.output(*direct), "served")

    def test_through_a_company_proxy_and_beside_host_rules(self):
        proxy = self.start(Server(Tunnel))
        self.environment["https_proxy"] = f"http://ann:word@127.0.0.1:{proxy.server_port}"
        for connect in [], ["other.test:443"]:
            confined = sandbox("-p", self.policy(self.entry("api.test"), net={"connect": connect}))
            shown = self.output(*confined, "sh", "-c", "curl -s $URL/a; env")
            self.assertRegex(shown, r"\Aserved")
            self.assertNotIn("ann:word", shown)
        self.assertEqual(proxy.requests, [(f"api.test:{self.mock.server_port}", "ann:word")] * 2)

    def test_what_cannot_keep_the_secret_does_not_start(self):
        confined = sandbox("-p", self.policy())
        self.assertIn("in the command's arguments", self.refusal(*confined, "env", self.secret))
        self.assertIn("in a value of env.set",
                      self.refusal(*confined[:-1], "--env", f"A={self.secret}", "--"))
        self.assertIn("can read the secret KEY in /proc/",
                      self.refusal("sh", "-c", '"$@"; exit', self.secret, *confined))
        self.assertIn("has no supervisor",
                      self.refusal(*confined[:-1], "--backend", "bubblewrap", "--"))
        alone = shutil.copy(ASSAY, self.outside)
        self.assertIn("assay-services: No such file", self.refusal(alone, *confined[1:]))
        self.environment["SSL_CERT_FILE"] = "/etc/passwd"
        self.assertIn("cannot load the certificates in /etc/passwd", self.refusal(*confined))
        del self.environment["KEY"]
        self.assertRegex(self.refusal(*confined), r"p.json:1:\d+.*KEY is empty or not set")

    def test_the_tools_know_requests(self):
        request = f"POST https://localhost:{self.mock.server_port}/v1/"
        tests = [{"op": "connect", "address": request + path, "expect": verdict}
                 for path, verdict in [("messages", "allow"), ("messages/../keys", "deny")]]
        policy = self.policy(self.entry(allow=["POST /v1/messages"]), tests=tests)
        self.assertIn("2 passed", self.output(ASSAY, "policy", "test", policy))
        refused = self.attempt(ASSAY, "policy", "explain", policy, "connect", request + "files")
        self.assertRegex(refused.stdout, r'(?s)\Adenied.*add: allow: "POST /v1/files"')
        target = self.attempt(ASSAY, "policy", "compile", policy, "--target", "bwrap")
        self.assertRegex(target.stderr, r"wider +net.services")
        failed = self.attempt(*sandbox("-p", policy), "sh", "-c", "curl -fs -d x $URL/v1/files")
        self.assertRegex(failed.stderr, rf"(?s)Service: https.*does not forward:\n  {request}files")
