#!/usr/bin/python3 -B
"""net.remap_ports. `run` starts this in a network namespace where every socket is its own."""

import errno
import itertools
import json
import os
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

ASSAY = Path(__file__).resolve().parent / "assay"
PORTS = itertools.count(7000)
REMAP = "--remap-ports"

# Evaluates each line of its input, and prints the value or the name of the errno.
AGENT = """
import errno, select, sys
from socket import *
def bound(host, port, *options, kind=SOCK_STREAM, protocol=0):
    made = socket(AF_INET6 if ":" in host else AF_INET, kind, protocol)
    for option in options:
        made.setsockopt(IPPROTO_IPV6 if option == IPV6_V6ONLY else SOL_SOCKET, option, 1)
    made.bind((host, port))
    return made
def serve(*arguments, **named):
    made = bound(*arguments, **named)
    made.listen()
    return made
def dial(host, port):
    made = socket(AF_INET6 if ":" in host else AF_INET)
    made.connect((host, port))
    return made
def arrives(server, client):
    return bool(select.select([server], [], [], 5)[0]) and bool(server.accept())
def tunnel(target):
    import os
    made = dial("127.0.0.1", int(os.environ["http_proxy"].rpartition(":")[2]))
    made.sendall(f"CONNECT {target} HTTP/1.1\\r\\n\\r\\n".encode())
    return made.recv(100).split()[1]
for line in sys.stdin:
    try:
        print(repr(eval(line)), flush=True)
    except OSError as failure:
        print(errno.errorcode[failure.errno], flush=True)
"""


class PortTest(unittest.TestCase):
    def setUp(self):
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (self.scratch / "project").mkdir()
        self.port = next(PORTS)
        self.logs = itertools.count()

    def start(self, *options, command):
        log = self.scratch / f"log{next(self.logs)}"
        options += () if "--net" in options else ("--net", "audit")
        process = self.enterContext(subprocess.Popen(
            [ASSAY, "sandbox", "-q", "--ro", "/usr", "--rw", ".", "--audit-log", log, *options,
             "--", *command],
            cwd=self.scratch / "project", env={"PATH": "/usr/bin:/bin", "HOME": self.scratch},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1))
        self.addCleanup(process.terminate)
        process.log = log
        return process

    def agent(self, *options):
        """A function that evaluates its text in a new sandbox, where P is this test's port."""
        process = self.start(*options, command=["python3", "-Sc", f"P = {self.port}\n{AGENT}"])

        def ask(text):
            print(text, file=process.stdin)
            return process.stdout.readline().strip()

        ask.log = process.log
        return ask

    def expect(self, ask, *steps):
        """A step is a text and its value, or a text alone that must make a socket."""
        for step in steps:
            if isinstance(step, str):
                self.assertRegex(ask(step), "^<socket", step)
            else:
                self.assertEqual(ask(step[0]), str(step[1]), step[0])

    def stranger(self, host="127.0.0.1", **named):
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        server = self.enterContext(socket.create_server((host, self.port), family=family, **named))
        server.setblocking(False)
        return server

    def assert_not_reached(self, server):
        self.assertRaises(BlockingIOError, server.accept)

    def binds(self, log):
        events = map(json.loads, log.read_text().splitlines())
        return [event for event in events if event["op"] == "bind"]

    def real_port(self, ask):
        return int(self.binds(ask.log)[-1]["real_address"].rpartition(":")[2])

    def block(self):
        return ["--net", "block", "--bind", f"localhost:{self.port}",
                "--connect", f"localhost:{self.port}"]

    def test_ten_redis_servers(self):
        # Each client starts at once, and so asks before its own server listens.
        script = """
            redis-server --bind 127.0.0.1 ::1 --save '' --dbfilename "$1" >/dev/null &
            until [ "$(redis-cli ping 2>&1)" = PONG ]; do kill -0 $! || exit; sleep 0.1; done
            redis-cli config get dbfilename | tail -1
            read -r _; redis-cli -h ::1 config get dbfilename | tail -1; read -r _"""
        self.port = 6379
        modes = itertools.cycle([self.block(), ["--net", "audit"], ["--net", "allow"]])
        first = self.start(REMAP, command=["sh", "-c", script, "sh", "0"])
        self.assertEqual(first.stdout.readline(), "0\n")
        rest = [self.start(REMAP, *next(modes), command=["sh", "-c", script, "sh", str(number)])
                for number in range(1, 10)]
        self.assertEqual([int(each.stdout.readline()) for each in rest], list(range(1, 10)))
        for number, each in enumerate([first, *rest]):
            print(file=each.stdin)
            self.assertEqual(int(each.stdout.readline()), number)
        for number, each in enumerate(rest, 1):
            (real,) = {event["real_address"].rpartition(":")[2] for event in self.binds(each.log)}
            ask = ["redis-cli", "-p", real, "config", "get", "dbfilename"]
            self.assertEqual(subprocess.check_output(ask, text=True).split()[1], str(number))

    def test_the_command_sees_the_port_that_it_asked_for(self):
        stranger = self.stranger()
        self.expect(self.agent(), ("serve('127.0.0.1', P)", "EADDRINUSE"))
        for mode in (self.block(), ["--net", "audit"], ["--net", "allow"]):
            ask = self.agent(REMAP, *mode)
            for host in ("127.0.0.1", "::1"):
                own = (host, self.port)
                self.expect(ask, f"(s := bound('{host}', P))", ("s.getsockname()[:2]", own),
                            ("s.listen()", None), ("s.getsockname()[:2]", own),
                            ("s.getsockopt(SOL_SOCKET, SO_REUSEADDR)", 0),
                            ("s.getpeername()", "ENOTCONN"),
                            f"(c := dial('{host}', P))", "(a := s.accept()[0])",
                            ("c.getpeername()[:2]", own), ("a.getsockname()[:2]", own),
                            ("a.getpeername() == c.getsockname()", True))
            real = self.real_port(ask)
            self.assertEqual(
                [(e["verdict"], e["address"], e["real_address"]) for e in self.binds(ask.log)],
                [("allowed", f"{ip}:{self.port}", f"{ip}:{real}") for ip in ("127.0.0.1", "[::1]")])
        self.assert_not_reached(stranger)

    def test_a_free_port_is_the_real_one(self):
        ask = self.agent(REMAP)
        self.expect(ask, "(s := serve('127.0.0.1', P))", "(t := serve('::1', P))")
        with socket.create_connection(("127.0.0.1", self.port)):
            self.expect(ask, ("arrives(s, None)", True))
        self.assertEqual(["real_address" in event for event in self.binds(ask.log)], [False] * 2)

    def test_a_second_bind_inside_fails(self):
        ask = self.agent(REMAP)
        self.stranger()
        for port in ("P", next(PORTS), 0):  # taken, free, and picked by the kernel
            self.expect(ask, f"(s := bound('127.0.0.1', {port}))",
                        ("bound('127.0.0.1', q := s.getsockname()[1])", "EADDRINUSE"),
                        ("s.listen()", None),
                        ("serve('127.0.0.1', q, SO_REUSEADDR)", "EADDRINUSE"),
                        ("serve('0.0.0.0', q, SO_REUSEPORT)", "EADDRINUSE"),
                        "(t := serve('::1', q))",
                        ("arrives(s, dial('127.0.0.1', q)), arrives(t, dial('::1', q))",
                         (True, True)))

    def test_two_sandboxes_bind_before_either_listens(self):
        for options, outcome in (([REMAP], None), ([], "EADDRINUSE")):
            self.port = next(PORTS)
            one, other = self.agent(*options), self.agent(*options)
            for ask in (one, other):
                self.expect(ask, "(s := bound('127.0.0.1', P, SO_REUSEADDR))")
            self.expect(other, ("s.listen()", None))
            self.expect(one, ("s.listen()", outcome))
            for ask in (one, other) if options else ():
                self.expect(ask, ("arrives(s, dial('127.0.0.1', P))", True))

    def test_an_early_client_does_not_find_another_sandbox(self):
        first, second, plain = self.agent(REMAP), self.agent(REMAP), self.agent()
        client = self.agent(REMAP, "--net", "block", "--bind", "1", "--connect", str(self.port),
                            "--connect", "localhost:1")
        self.expect(first, "(s := serve('127.0.0.1', P))")
        self.expect(second, ("dial('127.0.0.1', P)", "ECONNREFUSED"),
                    ("arrives(serve('127.0.0.1', P), dial('127.0.0.1', P))", True))
        for ask in (plain, client):
            self.expect(ask, "dial('127.0.0.1', P)")

    def test_reuse_port_is_shared_inside_alone(self):
        stranger = self.stranger(reuse_port=True)
        ask = self.agent(REMAP)
        self.expect(ask, "(s := serve('127.0.0.1', P, SO_REUSEPORT))",
                    "(t := serve('127.0.0.1', P, SO_REUSEPORT))")
        for _ in range(32):
            with socket.create_connection(("127.0.0.1", self.port)):
                stranger.accept()[0].close()
        self.expect(ask, ("len([dial('127.0.0.1', P) for _ in range(32)])", 32),
                    ("arrives(s, None), arrives(t, None)", (True, True)))
        self.assert_not_reached(stranger)

    def test_a_port_taken_in_one_family_moves_in_both(self):
        stranger = self.stranger("::1")
        self.expect(self.agent(REMAP), "(s := serve('127.0.0.1', P))",
                    ("dial('::1', P)", "ECONNREFUSED"), "(t := serve('::', P, IPV6_V6ONLY))",
                    ("arrives(s, dial('::ffff:127.0.0.1', P)), arrives(t, dial('::1', P))",
                     (True, True)))
        self.assert_not_reached(stranger)

    def test_the_real_port_outlasts_its_listener(self):
        stranger = self.stranger()
        ask = self.agent(REMAP, *self.block())
        serve = "(s := serve('127.0.0.1', P, SO_REUSEADDR))"
        self.expect(ask, serve, ("arrives(s, dial('127.0.0.1', P))", True), ("s.close()", None))
        real = self.real_port(ask)
        for reuse_port in (False, True):
            with self.assertRaises(OSError) as failure:
                socket.create_server(("127.0.0.1", real), reuse_port=reuse_port)
            self.assertEqual(failure.exception.errno, errno.EADDRINUSE)
        self.expect(ask, ("dial('127.0.0.1', P)", "ECONNREFUSED"), serve,
                    ("arrives(s, dial('127.0.0.1', P))", True))
        self.assertEqual(self.real_port(ask), real)
        self.assert_not_reached(stranger)

    def test_a_restart_keeps_a_free_port_and_leaves_a_taken_one(self):
        ask = self.agent(REMAP)
        life = ["(s := serve('127.0.0.1', P, SO_REUSEADDR))",
                ("arrives(s, dial('127.0.0.1', P))", True), ("s.close()", None)]
        self.expect(ask, *life, *life)
        self.assertNotIn("real_address", self.binds(ask.log)[-1])
        stranger = self.stranger()
        self.expect(ask, *life)
        self.assertNotEqual(self.real_port(ask), self.port)
        self.assert_not_reached(stranger)

    def test_rules_go_by_the_port_that_is_asked_for(self):
        self.stranger()
        ask = self.agent(REMAP, *self.block())
        self.expect(ask, ("serve('0.0.0.0', P)", "EACCES"), "(s := serve('127.0.0.1', P))")
        real = self.real_port(ask)
        socket.create_connection(("127.0.0.1", real)).close()
        self.expect(ask, (f"dial('127.0.0.1', {real})", "EACCES"),
                    (f"serve('::1', {real})", "EACCES"))
        self.expect(self.agent(REMAP, "--net", "block", "--bind", str(self.port)),
                    "(s := serve('127.0.0.1', P))", ("dial('127.0.0.1', P)", "EACCES"))

    def test_only_this_machines_addresses_are_led_elsewhere(self):
        stranger = self.stranger("0.0.0.0")
        ask = self.agent(REMAP)
        self.expect(ask, "(s := serve('0.0.0.0', P))", "(c := dial('192.0.2.1', P))",
                    ("c.getpeername()", ("192.0.2.1", self.port)), ("arrives(s, c)", True))
        self.assert_not_reached(stranger)
        self.expect(ask, "dial('192.0.2.2', P)")
        stranger.accept()[0].close()

    def test_through_the_proxy(self):
        stranger = self.stranger()
        self.expect(self.agent(REMAP, *self.block(), "--connect", "unused.test:1"),
                    "(s := serve('127.0.0.1', P))", ("tunnel(f'localhost:{P}')", b"200"),
                    ("arrives(s, None)", True))
        self.assert_not_reached(stranger)

    def test_the_command_cannot_stand_in_for_the_upstream_proxy(self):
        upstream = self.stranger()
        upstream.settimeout(20)
        policy = self.scratch / "policy.yaml"
        policy.write_text(f"net: {{upstream: 'http://127.0.0.1:{self.port}'}}")
        self.expect(self.agent(REMAP, "-p", policy, *self.block(), "--connect", "far.test:1"),
                    "(s := serve('127.0.0.1', P))", "(c := create_connection(('far.test', 1)))")
        with upstream.accept()[0] as tunnel:
            self.assertRegex(tunnel.recv(100), b"^CONNECT far.test:1 ")

    def test_multipath_tcp_beside_supervised_files(self):
        self.stranger()
        own = ("127.0.0.1", self.port)
        self.expect(self.agent(REMAP, "-p", "workspace"),
                    "(s := serve('127.0.0.1', P, protocol=IPPROTO_MPTCP))",
                    "(c := dial('127.0.0.1', P))", "(a := s.accept()[0])",
                    ("s.getsockname(), a.getsockname()", (own, own)))

    def test_a_raw_socket_does_not_pass_for_tcp(self):
        send = "import socket; socket.socket(fileno=9).sendto(bytes(20), ('127.0.0.2', 0))"
        command = ["/usr/bin/python3", "-Sc", send]
        subprocess.run(command, pass_fds=[9], check=True)
        result = subprocess.run(
            [ASSAY, "sandbox", "-q", "--ro", "/usr", "--net", "block", "--keep-fd", "9", REMAP,
             "--", *command], cwd=self.scratch / "project", pass_fds=[9], capture_output=True)
        # In a container, the supervisor makes no sends.
        self.assertEqual(b"PermissionError" in result.stderr,
                         "ASSAY_EXPECT_CONTAINER" not in os.environ, result.stderr)

    def test_udp_is_left_alone(self):
        self.stranger()
        self.enterContext(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", self.port))
        ask = self.agent(REMAP)
        self.expect(ask, ("bound('127.0.0.1', P, kind=SOCK_DGRAM)", "EADDRINUSE"),
                    "(s := serve('127.0.0.1', P))")
        real = self.real_port(ask)
        self.expect(ask, (f"bound('127.0.0.1', {real}, kind=SOCK_DGRAM).getsockname()[1]", real))

    def test_it_is_announced_or_else_warned_of(self):
        def said(*command):
            return subprocess.run([ASSAY, *command], cwd=self.scratch / "project", check=True,
                                  stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout.decode()

        sandbox = ["sandbox", "--ro", ASSAY.parent]
        remapping = [*sandbox, REMAP, "--net", "allow", "--", "true"]
        self.assertIn("taken TCP ports are remapped", said(*remapping))
        self.assertNotIn("remapped", said(*sandbox, REMAP, "--net", "block", "--", "true"))
        nested = said(*sandbox, "--net", "allow", "--", ASSAY, *remapping)
        self.assertIn("Ports are not remapped, because", nested)
        self.assertNotIn("ports are remapped", nested)
        policy = self.scratch / "policy.yaml"
        policy.write_text("net: {mode: allow, remap_ports: true}")
        plan = subprocess.check_output([ASSAY, "policy", "compile", "--target", "json", policy],
                                       stderr=subprocess.DEVNULL)
        self.assertIn("ports", json.loads(plan)["seccomp"]["supervised"])


unittest.main(verbosity=2)
