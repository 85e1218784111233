"""Callbacks, on the real kernel. What one refuses is first seen to work without that refusal."""

import errno
import http.server
import json
import os
import queue
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import assay
from assay import Policy, Sandbox, Verdict

FILES = Path(__file__).resolve().parent
IN_CONTAINER = "ASSAY_EXPECT_CONTAINER" in os.environ
OPEN = {"mode": "allow"}

# Runs each argument as a statement, and prints "ok" or its errno.
STEPS = """
import errno, os, resource, socket, sys, time
def tcp(port): return socket.create_connection(("127.0.0.1", port))
def udp(): return socket.socket(type=socket.SOCK_DGRAM)
def unix(path): socket.socket(socket.AF_UNIX).connect(path)
def cue(name="cue"): open(name, "w").close()
def orphan(work):
    reader, writer = os.pipe()
    if os.fork() == 0:
        if os.fork() == 0:
            os.setsid()
            try: work(); os.write(writer, bytes([0]))
            except OSError as error: os.write(writer, bytes([error.errno]))
        os._exit(0)
    os.wait()
    if code := os.read(reader, 1)[0]: raise OSError(code, "")
for step in sys.argv[1:]:
    try: exec(step); print("ok", flush=True)
    except OSError as error: print(errno.errorcode.get(error.errno, "failed"), flush=True)
    except ValueError: print("invalid", flush=True)
"""


def on_cue(**actions):
    """A callback that does one of `actions` when the command makes a file of that name."""
    def callback(event, control):
        action = actions.get(os.path.basename(event.path or "")) if event.op == "write" else None
        return action and action(event, control)
    return callback


class Answer(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b"b\na\n")

    def log_message(self, *arguments):
        pass


class CallbackTest(unittest.TestCase):
    def setUp(self):
        self.here = Path(self.enterContext(tempfile.TemporaryDirectory())).resolve()
        (self.here / "box/in").mkdir(parents=True)
        for name in ("public", "box/in/secret"):
            (self.here / name).write_text("text\n")

    def server(self):
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        return server, server.getsockname()[1]

    def sandbox(self, callback, events, net=None, **options):
        policy = {"fs": {"allow": [{"path": f"{self.here}/**", "read": True, "write": True}]},
                  "net": net or {"mode": "block", "connect": ["127.0.0.1:*"],
                                 "bind": ["127.0.0.1:*"]}}
        return Sandbox(Policy.from_text(json.dumps(policy)), on_event=callback, events=events,
                       **options)

    def attempt(self, sandbox, *steps):
        result = sandbox.run(["/usr/bin/python3", "-ISc", STEPS, *steps], cwd=self.here,
                             capture_output=True, text=True, timeout=60)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout.split()

    def expect(self, sandbox, *pairs):
        steps = [step for step, _ in pairs]
        self.assertEqual(list(zip(steps, self.attempt(sandbox, *steps))), list(pairs))

    def shell(self, sandbox, script):
        return sandbox.run(["sh", "-c", script], cwd=self.here, capture_output=True, text=True,
                           timeout=60).stdout

    def test_the_fields_of_events(self):
        _, port = self.server()
        events = []
        self.expect(
            self.sandbox(lambda event, _: events.append(event),
                         ["read", "write", "execute", "connect", "bind"]),
            ("os.symlink('public', 'link'); open('link')", "ok"),
            (f"open({__file__!r})", "EACCES"),
            (f"tcp({port})", "ok"),
            ("socket.socket().bind(('127.0.0.1', 0))", "ok"),
            ("socket.socket(socket.AF_UNIX).bind('socket')", "ok"),
            ("open(b'\\xff', 'w').write(f'{os.getpid()} {os.getppid()}')", "ok"))
        self.assertEqual((events[0].op, events[0].path, events[0].argv[:3]),
                         ("execute", os.path.realpath("/usr/bin/python3"),
                          ("/usr/bin/python3", "-ISc", STEPS)))
        self.assertEqual({f"{event.pid} {event.parent_pid}" for event in events},
                         {(self.here / "\udcff").read_text()})
        seen = [(e.op, e.path, e.host, e.port, e.denied) for e in events]
        for event in [("write", f"{self.here}/link", None, None, False),
                      ("read", f"{self.here}/public", None, None, False),
                      ("read", os.path.realpath(__file__), None, None, True),
                      ("connect", None, "127.0.0.1", port, False),
                      ("bind", None, "127.0.0.1", 0, False),
                      ("bind", f"{self.here}/socket", None, None, False),
                      ("write", f"{self.here}/\udcff", None, None, False)]:
            self.assertEqual(seen.count(event), 1, event)

    def test_each_verdict(self):
        verdicts = {"none": None, "allow": Verdict.ALLOW, "audit": Verdict.AUDIT,
                    "deny": Verdict.DENY, "errno": errno.EROFS, "false": False, "huge": 512}
        log = self.enterContext(tempfile.NamedTemporaryFile("r"))
        sandbox = self.sandbox(lambda event, _: verdicts[os.path.basename(event.path)], ["write"],
                               audit_log=log.name)
        with self.assertLogs("assay", "ERROR") as errors:
            self.assertEqual(self.attempt(sandbox, *(f"cue('{n}')" for n in [*verdicts, "raises"])),
                             ["ok", "ok", "ok", "EACCES", "EROFS", "EACCES", "EACCES", "EACCES"])
        self.assertEqual([r.exc_info[0] for r in errors.records], [TypeError, TypeError, KeyError])
        self.assertEqual(set(os.listdir(self.here)), {"box", "public", "none", "allow", "audit"})
        logged = {os.path.basename(line["path"]): line["verdict"] for line in map(json.loads, log)}
        self.assertEqual((logged["audit"], logged["deny"], logged.get("allow")),
                         ("allowed", "denied", None))

    def test_a_denied_call_has_no_effect(self):
        server, port = self.server()
        server.setblocking(False)
        steps = ["os.chmod('public', 0o604)", "open('public', 'w')", "os.truncate('public', 0)",
                 "os.link('public', 'other')", "os.mkdir('new')", "os.unlink('box/in/secret')",
                 "os.rename('public', 'moved')", f"tcp({port})",
                 "socket.socket().bind(('127.0.0.1', 0))",
                 "socket.socket(socket.AF_UNIX).bind('\\0' + os.getcwd())"]
        before = os.stat(self.here / "public")
        operations = ["write", "connect", "bind"]
        self.assertEqual(self.attempt(self.sandbox(lambda *_: errno.EDOM, operations), *steps),
                         ["EDOM"] * len(steps))
        self.assertEqual(os.stat(self.here / "public"), before)
        self.assertRaises(BlockingIOError, server.accept)
        self.assertEqual(self.attempt(self.sandbox(lambda *_: None, operations), *steps),
                         ["ok"] * len(steps))
        server.accept()[0].close()
        self.expect(self.sandbox(lambda event, _: errno.EDOM if event.port else None, ["bind"]),
                    ("s = socket.socket(); s.bind(('127.0.0.1', 0))", "ok"), ("s.listen()", "EDOM"))

    def test_a_verdict_is_only_for_the_file_that_was_named(self):
        def swap(event, _):
            if event.path.endswith("/public"):
                (self.here / "link").unlink()
                (self.here / "link").symlink_to("box/in/secret")
            return Verdict.DENY if event.path.endswith("/secret") else None

        (self.here / "link").symlink_to("public")
        self.expect(self.sandbox(swap, ["read"]), ("open('link')", "EACCES"),
                    ("open('public')", "ok"), ("os.link('box/in/secret', 'other')", "EACCES"),
                    ("os.rename('box/in/secret', 'other')", "EACCES"),
                    ("kept = os.open('link', os.O_PATH); os.unlink('box/in/secret')", "ok"),
                    ("open(f'/proc/self/fd/{kept}')", "EACCES"))

    def test_programs_by_their_arguments(self):
        sandbox = self.sandbox(lambda e, _: Verdict.DENY if "no" in e.argv else None, ["execute"])
        self.assertEqual(self.shell(sandbox, "/bin/echo no || /bin/echo '' yes"), " yes\n")
        self.assertRaises(PermissionError, sandbox.run, ["echo", "no"])

    def test_a_denied_path_has_no_other_way(self):
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind(f"{self.here}/box/in/socket")
        listener.listen()
        steps = ["open('box/in/secret')", "os.listdir('box/in')", "open('link')",
                 "open(f'/proc/self/fd/{kept.fileno()}')", "os.chmod('box/in/secret', 0o600)",
                 "os.utime(kept.fileno())", "os.link('box/in/secret', 'other')",
                 "unix('box/in/socket')", "cue('box/in/new')", "os.rename('box/in/new', 'new')",
                 "os.rename('box', 'moved')"]
        (self.here / "box/in/new").touch()
        (self.here / "link").symlink_to("box/in/secret")
        callback = on_cue(cue=lambda _, control: control.deny_path("box/in"),
                          undo=lambda _, control: control.allow_path("/"))
        self.expect(self.sandbox(callback, ["write"]),
                    ("kept = open('box/in/secret'); cue()", "ok"),
                    *((step, "EACCES") for step in steps),
                    ("assert kept.read(); open('public'); cue('undo')", "ok"),
                    *((step, "ok") for step in steps), (f"open({__file__!r})", "EACCES"))

    def test_restrictions_hold_for_operations_that_are_not_heard(self):
        def restrict(event, control):
            control.deny_path(self.here / "box")
            control.allow_path(self.here / "box/in/secret")
            control.deny_path("/bin/true")

        _, port = self.server()
        steps = ["os.listdir('box')", "os.waitpid(os.posix_spawn('/bin/true', ['true'], {}), 0)"]
        self.expect(self.sandbox(restrict, ["connect"]), *((step, "ok") for step in steps),
                    (f"tcp({port})", "ok"), *((step, "EACCES") for step in steps),
                    ("open('box/in/secret')", "ok"))

    def test_closing_the_network(self):
        (_, port), (_, spared) = self.server(), self.server()
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind(f"{self.here}/socket")
        listener.listen()
        steps = [f"tcp({port})", "unix('socket')", "socket.create_server(('127.0.0.1', 0))"]
        callback = on_cue(
            cue=lambda _, control: control.restrict_network([f"localhost:{spared}"]),
            undo=lambda _, control: control.grant_network(["*:*", self.here]))
        self.expect(self.sandbox(callback, ["write"]), (f"kept = tcp({port}); cue()", "ok"),
                    *((step, "EACCES") for step in steps),
                    (f"kept.send(b'x'); tcp({spared}); cue('undo')", "ok"),
                    *((step, "ok") for step in steps),
                    ("socket.create_server(('127.0.0.2', 0))", "EACCES"))

    def test_closing_an_open_network(self):
        _, port = self.server()
        receiver = self.enterContext(socket.socket(type=socket.SOCK_DGRAM))
        receiver.bind(("127.0.0.1", 0))
        sandbox = self.sandbox(on_cue(cue=lambda _, c: c.restrict_network()), ["write"], OPEN)
        if IN_CONTAINER:
            with self.assertWarnsRegex(assay.SandboxWarning, "no UDP socket"):
                self.expect(sandbox, (f"tcp({port})", "ok"), ("udp()", "EACCES"),
                            ("socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)", "EACCES"),
                            ("assert os.environ['RES_OPTIONS'] == 'use-vc'; cue()", "ok"),
                            (f"tcp({port})", "EACCES"))
            with self.assertRaisesRegex(assay.UnenforceableError, "cannot decide here"):
                sandbox.run(["true"], pass_fds=[receiver.fileno()])
            return
        to = receiver.getsockname()
        steps = [f"tcp({port})", f"udp().sendto(b'x', {to})", f"udp().sendmsg([b'x'], [], 0, {to})",
                 f"socket.socket().sendto(b'x', socket.MSG_FASTOPEN, ('127.0.0.1', {port}))",
                 "udp().bind(('127.0.0.1', 0))"]
        self.expect(sandbox, *((step, "ok") for step in steps), ("cue()", "ok"),
                    *((step, "EACCES") for step in steps),
                    ("socket.socket(proto=socket.IPPROTO_SCTP)", "EPROTONOSUPPORT"))

    def test_the_defaults_work_on_every_host(self):
        heard = set()
        sandbox = Sandbox("minimal", on_event=lambda event, _: heard.add(event.op))
        with warnings.catch_warnings(action="ignore"):
            self.assertEqual(self.shell(sandbox, "cat public"), "text\n")
        self.assertEqual(heard, {"execute", "read"})

    def test_a_remapped_port_goes_by_the_commands_number(self):
        _, taken = self.server()
        heard = []

        def callback(event, control):
            heard.append((event.op, event.port, event.denied))
            control.restrict_network([str(taken)])

        net = {"mode": "block", "bind": [f"127.0.0.1:{taken}"], "remap_ports": True}
        self.expect(self.sandbox(callback, ["bind"], net),
                    (f"socket.create_server(('127.0.0.1', {taken}))", "ok"))
        self.assertEqual(set(heard), {("bind", taken, False)})

    def test_paths_are_those_inside_a_root(self):
        for name in ("bin", "dev", "proc", "tmp"):
            (self.here / name).mkdir()
        shutil.copy("/usr/bin/busybox", self.here / "bin/sh")
        (self.here / "link").symlink_to("/box/in")
        paths = set()

        def callback(event, control):
            paths.add(event.path)
            if event.path == "/public":
                control.deny_path("/link")

        policy = {"process": {"root": str(self.here)}, "net": {"mode": "block"},
                  "fs": {"allow": [{"path": "/**", "read": True, "execute": True}]}}
        sandbox = Sandbox(Policy.from_text(json.dumps(policy)), on_event=callback)
        script = "for f in box/in/secret public box/in/secret; do read x </$f; echo $?; done"
        if os.environ.get("ASSAY_EXPECT_MASKS") == "0":
            self.assertRaises(assay.UnenforceableError, sandbox.run, ["/bin/sh", "-c", script])
            return
        result = sandbox.run(["/bin/sh", "-c", script], capture_output=True, text=True)
        self.assertEqual(result.stdout.split(), ["0", "0", "1"], result.stderr)
        self.assertLessEqual({"/bin/sh", "/public", "/box/in/secret"}, paths)

    def test_the_proxy_and_lookups(self):
        # The names are never resolved: the upstream proxy, which is ours, would do that.
        upstream = http.server.HTTPServer(("127.0.0.1", 0), Answer)
        self.addCleanup(upstream.server_close)
        self.addCleanup(upstream.shutdown)
        threading.Thread(target=upstream.serve_forever, args=[0.01]).start()
        net = {"mode": "block", "connect": ["a.test:80", "b.test:80"],
               "upstream": f"http://127.0.0.1:{upstream.server_port}"}
        hosts = []

        def callback(event, control):
            if event.host:
                hosts.append((event.host, event.port))
            elif event.path.endswith("/cue"):
                control.restrict_network([])
            return Verdict.DENY if event.host == "b.test" else None

        def get(name):
            return ("s = tcp(int(os.environ['http_proxy'].strip('/').split(':')[-1]));"
                    f"s.send(b'GET http://{name}/ HTTP/1.1\\r\\nHost: {name}\\r\\n\\r\\n');"
                    "print(s.recv(12)[9:].decode(), end='')")

        self.expect(self.sandbox(callback, ["write", "connect"], net),
                    (get("a.test"), "200ok"), (get("b.test"), "403ok"),
                    ("at = socket.gethostbyname('a.test')", "ok"),
                    ("socket.create_connection(('b.test', 80))", "EACCES"), ("cue()", "ok"),
                    (get("a.test"), "403ok"), ("socket.gethostbyname('a.test')", "failed"),
                    ("socket.create_connection((at, 80))", "EACCES"))
        self.assertEqual(set(hosts), {("a.test", 80), ("b.test", 80)})

    def test_a_service(self):
        net = {"mode": "block", "services": [
            {"url": "https://localhost:8443", "url_env": "U", "secret_env": "K", "allow": []}]}
        hosts = []

        def callback(event, control):
            if event.host:
                hosts.append((event.host, event.port))
                control.restrict_network(["localhost:8443"] if len(hosts) == 1 else [])

        result = self.sandbox(callback, ["connect"], net).run(
            ["sh", "-c", "curl -s $U >/dev/null; echo $?; curl -s $U; echo $?"], text=True,
            env={"PATH": "/usr/bin:/bin", "K": "the-real-key"}, capture_output=True)
        self.assertEqual((result.stdout, hosts), ("0\n7\n", [("localhost", 8443)] * 2))

    def test_a_process_cannot_shed_its_list(self):
        _, port = self.server()
        callback = on_cue(cue=lambda e, control: control.restrict_network([], pid=e.pid),
                          undo=lambda e, control: control.grant_network([str(port)], pid=e.pid))
        self.expect(self.sandbox(callback, ["write"]),
                    (f"orphan(lambda: (cue(), tcp({port})))", "EACCES"),
                    (f"tcp({port}); orphan(lambda: tcp({port})); cue()", "ok"),
                    (f"tcp({port})", "EACCES"), (f"orphan(lambda: tcp({port}))", "EACCES"),
                    ("resource.setrlimit(resource.RLIMIT_RSS, (1, 1))", "invalid"),
                    (f"cue('undo'); tcp({port})", "ok"))

    def test_limits(self):
        fork = "os.fork() or os._exit(0); os.wait()"
        with self.assertWarnsRegex(assay.SandboxWarning, "the callback's limit is 1"):
            self.expect(self.sandbox(on_cue(cue=lambda _, c: c.restrict_processes(1)), ["write"]),
                        (fork, "ok"), ("cue()", "ok"), (fork, "EAGAIN"))
        sandbox = self.sandbox(on_cue(cue=lambda _, c: c.restrict_memory(32 << 20)), ["write"])
        with self.assertWarnsRegex(assay.SandboxWarning, "ran out of memory.*callback's limit"):
            result = sandbox.run(["/usr/bin/python3", "-ISc", STEPS, "big = b'x' * (64 << 20)",
                                  "cue(); time.sleep(50)"], cwd=self.here, capture_output=True)
        self.assertEqual((result.returncode, result.stdout), (-9, b"ok\n"))

    def test_bad_input(self):
        kept = []

        def callback(_, control):
            kept.append(control)
            self.assertRaisesRegex(ValueError, "not a URL", control.restrict_network, ["a://b"])
            self.assertRaisesRegex(ValueError, "not one of", control.restrict_network,
                                   pid=os.getpid())
            self.assertRaisesRegex(ValueError, "empty", control.deny_path, "")
            self.assertRaisesRegex(ValueError, "positive", control.restrict_memory, 0)
            self.assertRaises(TypeError, control.grant_network, "80")

        self.sandbox(callback, ["execute"]).run(["true"], check=True)
        self.assertRaisesRegex(assay.AssayError, "only until", kept[0].deny_path, "/")
        for options in ({"events": []}, {"events": "read"}, {"deadline": 0}):
            self.assertRaises(ValueError, Sandbox, on_event=callback, **options)

    def test_one_that_blocks_holds_up_no_other_call(self):
        waiting, never = threading.Event(), threading.Event()
        self.addCleanup(never.set)
        callback = on_cue(stuck=lambda *_: waiting.set() or never.wait() and None,
                          other=lambda *_: waiting.wait() and None)
        with self.sandbox(callback, ["write"], deadline=60) as patient:
            self.assertEqual(self.shell(patient, ": >stuck & : >other; echo over"), "over\n")
            self.assertEqual(self.shell(patient, ": >other; echo again"), "again\n")
        with self.assertWarnsRegex(assay.SandboxWarning, "deadline, which denied 1 call"):
            hasty = self.sandbox(callback, ["write"], deadline=0.05)
            self.expect(hasty, ("cue('stuck')", "EACCES"))
        self.assertFalse((self.here / "stuck").exists())

    def test_one_that_never_returns_does_not_keep_python_from_ending(self):
        script = ("import assay, time\n"
                  "def spin(*_):\n"
                  "    while True: time.sleep(0.0001)\n"
                  "box = assay.Sandbox(on_event=spin, events=['execute'], deadline=0.05)\n"
                  "try: box.run(['true'])\n"
                  "except PermissionError: print('denied')\n")
        result = subprocess.run([sys.executable, "-Bc", script], cwd=self.here, capture_output=True)
        self.assertEqual((result.returncode, result.stdout), (0, b"denied\n"), result.stderr)

    def test_one_that_runs_commands_itself(self):
        said = queue.SimpleQueue()
        callback = on_cue(outer=lambda *_: said.put(self.shell(sandbox, ": >inner; echo ran")),
                          inner=lambda *_: said.put("asked"))
        with self.sandbox(callback, ["write"], deadline=60) as sandbox:
            self.assertEqual(self.shell(sandbox, ": >outer; echo over"), "over\n")
        self.assertEqual([said.get_nowait(), said.get_nowait()], ["asked", "ran\n"])

    def test_with_a_set_clock_and_a_seed(self):
        events = []

        def callback(event, control):
            events.append((event.op, event.path))
            if event.path == f"{self.here}/cue":
                control.deny_path("/dev/urandom")
            return Verdict.DENY if event.path in ("/dev/random", os.path.realpath("/bin/true")) \
                else None
        policy = {"fs": {"allow": [{"path": f"{self.here}/**", "read": True, "write": True}]},
                  "net": {"mode": "block"},
                  "process": {"time_start": "@5", "time_frozen": True, "random_seed": 1}}
        sandbox = Sandbox(Policy.from_text(json.dumps(policy)), on_event=callback,
                          events=["read", "write", "execute"])
        self.expect(sandbox,
                    ("assert time.time() == 5", "ok"),
                    ("assert not open('/dev/urandom', 'rb').seekable()", "ok"),
                    ("open('/dev/random')", "EACCES"),
                    ("os.execv('/bin/true', ['true'])", "EACCES"),
                    ("orphan(cue)", "ok"),
                    ("open('/dev/urandom')", "EACCES"))
        for event in [("execute", os.path.realpath("/usr/bin/python3")),
                      ("execute", os.path.realpath("/bin/true")), ("read", "/dev/random")]:
            self.assertEqual(events.count(event), 1, event)

    def test_pools_and_pipelines(self):
        descriptors = os.listdir("/proc/self/fd")
        callback = on_cue(cue=lambda _, control: control.deny_path("public"))
        with self.sandbox(callback, ["write"]) as first, ThreadPoolExecutor(3) as threads:
            script = "cat public; : >cue; cat public; ls /proc/self/fd/3"
            self.assertEqual(set(threads.map(lambda _: self.shell(first, script), range(6))),
                             {"text\n"})
            stages = first.command(": >cue; echo one", shell=True, cwd=self.here) | first.command(
                ["cat", "-", "public"], cwd=self.here)
            self.assertEqual(stages.run(capture_output=True).stdout, b"one\ntext\n")
        self.assertEqual(os.listdir("/proc/self/fd"), descriptors)
        self.assertRaises(ChildProcessError, os.waitpid, -1, os.WNOHANG)

    def test_it_is_refused_where_nothing_could_ask_it(self):
        policy = Policy.from_text("commands: {unsandboxed: [touch]}")
        command = ["touch", self.here / "ran"]
        with self.assertRaisesRegex(assay.UnenforceableError, "A callback cannot decide here"):
            Sandbox(policy, fail_closed=False, on_event=print).run(command)
        self.assertFalse((self.here / "ran").exists())
        with warnings.catch_warnings(action="ignore"):
            Sandbox(policy, fail_closed=False).run(command, check=True)

    def test_the_example(self):
        with http.server.HTTPServer(("127.0.0.1", 0), Answer) as server:
            threading.Thread(target=server.serve_forever, args=[0.01]).start()
            example = [sys.executable, "-B", FILES / "examples/offline_after_setup.py"]
            result = subprocess.run([*example, str(server.server_port)], cwd=self.here,
                                    capture_output=True, text=True)
            server.shutdown()
        self.assertEqual(result.stdout, "a\nb\nthe network is closed\n", result.stderr)
