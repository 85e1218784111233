"""Sandbox.fork and Sandbox.reduce. This unconfined process is the control for each refusal."""

import errno
import json
import mmap
import os
import resource
import signal
import socket
import stat
import subprocess
import sys
import tempfile
import threading
import time
import unittest
import warnings
from pathlib import Path

from assay import CloneError, Policy, Sandbox, SandboxWarning, UnenforceableError

FILES = Path(__file__).resolve().parent
HERE = "{path: '${CWD}/**', read: true, write: true}"
PRELUDE = """
import atexit, ctypes, os, sys, time, warnings
from assay import *
warnings.simplefilter("ignore")
box = Sandbox(Policy.from_text("fs: {allow: [{path: '/proc/**', read: true}]}"))
"""


def sandbox(text="", **settings):
    return Sandbox(Policy.from_text(text or "net: {mode: block}"), **settings)


def attempt(action, *arguments):
    try:
        action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
    return "ok"


def said(clones):
    return [clone.stdout.decode().strip() for clone in clones]


def is_gone(pid):
    return attempt(os.kill, pid, 0) == "ESRCH"


class CloneTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.directory = Path(scratch.name)
        self.descriptors = os.listdir("/proc/self/fd")
        quiet = warnings.catch_warnings()
        quiet.__enter__()
        self.addCleanup(quiet.__exit__)
        warnings.simplefilter("ignore", SandboxWarning)

    def tearDown(self):
        self.assertEqual(os.listdir("/proc/self/fd"), self.descriptors)
        self.assertRaises(ChildProcessError, os.waitpid, -1, os.WNOHANG)

    def script(self, text, **variables):
        result = subprocess.run([sys.executable, "-c", PRELUDE + text], capture_output=True,
                                text=True, env=os.environ | variables, timeout=120)
        self.assertEqual((result.returncode, result.stderr), (0, ""))
        return result.stdout

    def test_init_runs_once_and_each_clone_has_its_own_copy(self):
        loaded = []

        def work(i):
            loaded.append(i)
            print(loaded, os.environ["CLONE_ID"], end=" ", flush=True)
            os.system("echo $CLONE_ID")
            print("note", i, end="", file=sys.stderr)

        clones = sandbox().fork(3, work, lambda: loaded.append("model"))
        self.assertEqual(said(clones), [f"['model', {i}] {i} {i}" for i in range(3)])
        self.assertEqual([(c.id, c.returncode, c.stderr) for c in clones],
                         [(i, 0, b"note %d" % i) for i in range(3)])
        self.assertEqual(loaded, [])
        self.assertEqual(sandbox().fork(0, work), [])

    def test_denies_hold_by_name_in_init_and_in_clones_and_are_logged(self):
        project, log = self.directory / "project", self.directory / "log"
        project.mkdir()
        for file in (project / "old.key", self.directory / "outside"):
            file.write_text("hidden")

        def tries():
            return " ".join([attempt((project / "old.key").read_text),
                             attempt((project / "new.key").write_text, "x"),
                             attempt((project / "plain").write_text, "x"),
                             attempt((self.directory / "outside").read_text),
                             attempt((self.directory / "outside").chmod, 0o600)])

        first = []
        policy = f"backend: auto\nfs: {{allow: [{HERE}], deny: ['${{CWD}}/**/*.key']}}"
        for box in (sandbox(policy), sandbox(policy, audit_log=log, log_denials=True)):
            clones = box.fork(2, lambda i: print(first[0], tries()),
                              lambda: first.append(tries()), cwd=project)
            for line in said(clones):
                self.assertRegex(line, r"^(EACCES EACCES ok EACCES E(ACCES|PERM) ?){2}$")
        self.assertIn("new.key", log.read_text())
        self.assertEqual(tries(), "ok ok ok ok ok")

    def test_network_rules_hold(self):
        with socket.create_server(("127.0.0.1", 0)) as allowed, \
                socket.create_server(("127.0.0.1", 0)) as other:
            port = allowed.getsockname()[1]
            # Only the supervisor can tell this one from the first.
            with socket.create_server(("127.0.0.2", port)) as same_port:
                addresses = [server.getsockname() for server in (allowed, other, same_port)]

                def dial(address):
                    with socket.socket() as client:
                        client.connect(address)

                box = sandbox(f"net: {{mode: block, connect: ['127.0.0.1:{port}']}}")
                clones = box.fork(3, lambda i: print(attempt(dial, addresses[i])))
                self.assertEqual(said(clones), ["ok", "EACCES", "EACCES"])
                self.assertEqual([attempt(dial, address) for address in addresses], ["ok"] * 3)

    def test_a_taken_port_is_remapped(self):
        with socket.create_server(("127.0.0.1", 0)) as taken:
            address = taken.getsockname()

            def work(i):
                with socket.create_server(address) as own, socket.create_connection(address):
                    print(own.accept()[0].getsockname() == address)

            box = sandbox("net: {mode: allow, remap_ports: true}")
            self.assertEqual(said(box.fork(1, work, timeout=30)), ["True"])
            self.assertEqual(attempt(work, 0), "EADDRINUSE")

    def test_a_callback_decides_for_init_and_for_each_clone(self):
        askers = set()

        def decide(event, control):
            askers.add(event.pid)
            return errno.EDOM if event.path.endswith(("/init", "/1")) else None

        def make(name):
            return attempt((self.directory / name).write_text, "")

        def work(i):
            sockets = [fd for fd in range(3, 200)
                       if attempt(os.fstat, fd) == "ok" and stat.S_ISSOCK(os.fstat(fd).st_mode)]
            print(*first, make(str(i)), sockets)

        first = []
        box = sandbox(f"{{fs: {{allow: [{HERE}]}}, net: {{mode: block}}}}", on_event=decide,
                      events=["write"], deadline=30)
        clones = box.fork(2, work, lambda: first.append(make("init")), cwd=self.directory)
        self.assertEqual(said(clones), ["EDOM ok []", "EDOM EDOM []"])
        self.assertEqual((os.listdir(self.directory), len(askers)), (["0"], 3))

    def test_private_places_and_no_new_capabilities(self):
        def work(i):
            status = Path("/proc/self/status").read_text()
            print(attempt(os.listdir, self.directory) != "ok", end=" ")
            print(attempt(tempfile.mkdtemp, "", "", "/tmp"))
            print(status[status.index("CapPrm"):status.index("CapBnd")])

        box = sandbox("fs: {private: [/tmp], allow: [{path: '/proc/**', read: true}]}")
        status = box.run(["cat", "/proc/self/status"], capture_output=True, text=True).stdout
        spawned = status[status.index("CapPrm"):status.index("CapBnd")].strip()
        self.assertEqual(said(box.fork(1, work)), ["True ok\n" + spawned])

    def test_tempfile_uses_the_runs_own_directory(self):
        (path,) = said(Sandbox("minimal").fork(1, lambda i: print(tempfile.mkdtemp())))
        self.assertRegex(path, "/assay-[0-9-]+/tmp")
        self.assertFalse(os.path.exists(path))

    def test_what_cannot_be_given_is_refused_before_anything_runs(self):
        service = {"url": "https://a.test", "url_env": "URL", "secret_env": "KEY"}
        for key, text in [("commands.allow", "commands: {allow: [cat]}"),
                          ("backend", "backend: bubblewrap"),
                          ("process.aslr", "process: {aslr: false}"),
                          ("process.random_seed", "process: {random_seed: 1}"),
                          ("process.uid", "process: {uid: 0}"),
                          ("net.services", json.dumps({"net": {"services": [service]}}))]:
            with self.subTest(key), self.assertRaisesRegex(UnenforceableError, key) as caught:
                sandbox("\n" + text, fail_closed=False).fork(1, print, lambda: os._exit(1))
            self.assertEqual(caught.exception.diagnostics[0].line, 2)
        for arguments in [(-1, print), (10**7, print), (1 << 64, print)]:
            self.assertRaises(ValueError, sandbox().fork, *arguments)
        self.assertRaises(TypeError, sandbox().fork, 1, None)

    def test_a_caller_that_the_supervisor_could_not_read_is_refused(self):
        output = self.script("""
for dumpable in (0, 1):
    ctypes.CDLL(None).prctl(4, ctypes.c_ulong(dumpable))  # PR_SET_DUMPABLE
    try: print(box.fork(1, abs)[0].returncode)
    except UnenforceableError as error: print("not dumpable" in str(error))""")
        self.assertEqual(output, "True\n0\n")

    def test_every_failure_is_told(self):
        def work(i):
            print("before")
            [lambda: None, lambda: 1 / 0, lambda: sys.exit(3), lambda: sys.exit(256),
             lambda: os.kill(os.getpid(), signal.SIGTERM), lambda: sys.exit("why"), sys.exit][i]()

        with self.assertRaisesRegex(CloneError, "(?s)Clone 4 .*ZeroDivisionError") as caught:
            sandbox().fork(7, work)
        clones = sandbox().fork(7, work, check=False)
        for each in (caught.exception.clones, clones):
            self.assertEqual([clone.returncode for clone in each], [0, 1, 3, 1, -15, 1, 0])
            self.assertEqual(said(each), ["before"] * 7)
        self.assertEqual(clones[5].stderr, b"why\n")
        with self.assertRaisesRegex(CloneError, "5 of 7"):
            sandbox().reduce(["cat"], clones)
        self.assertEqual(sandbox().reduce(["cat"], clones[:1], stdout=-1).stdout, b"before\n")

    def test_a_failed_init_or_fork_is_raised_without_check(self):
        def fail():
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            raise KeyError

        for box, init, message in [
            (sandbox(), fail, "status 1 before init"),
            (sandbox(), lambda: os._exit(0), "status 0 before init"),
            (sandbox("syscalls: {deny: [clone]}"), None, "Clone 1 could not be forked"),
        ]:
            with self.assertRaisesRegex(CloneError, message) as caught:
                box.fork(2, print, init, check=False)
            self.assertEqual([clone.returncode for clone in caught.exception.clones], [None] * 2)

    def test_timeouts_leave_no_clone(self):
        def work(i):
            print(os.getpid())
            time.sleep(60 * i)

        clones = sandbox("limits: {timeout: 1s}").fork(2, work, check=False)
        self.assertEqual([clone.returncode for clone in clones], [0, 124])
        self.assertTrue(is_gone(int(clones[1].stdout)))
        self.assertRaises(subprocess.TimeoutExpired, sandbox().fork, 2, work, timeout=0.1)

    def test_clones_take_turns_under_tight_limits(self):
        def work(i):
            print(resource.getrlimit(resource.RLIMIT_NOFILE))
            time.sleep(0.01)

        box = sandbox("limits: {open_files: 32, processes: 4}", fail_closed=False)
        self.assertEqual(said(box.fork(20, work)), ["(32, 32)"] * 20)

    def test_large_outputs_reach_the_reducer_in_order(self):
        def work(i):
            for stream in (sys.stderr, sys.stdout):
                stream.buffer.write(bytes([0xF0 + i]) * 1_000_000)

        clones = sandbox().fork(4, work)
        expected = b"".join(bytes([0xF0 + i]) * 1_000_000 for i in range(4))
        self.assertTrue(b"".join(clone.stderr for clone in clones) == expected)
        self.assertTrue(sandbox().reduce(["cat"], clones, capture_output=True).stdout == expected)
        counted = sandbox().reduce("wc -c", clones, shell=True, capture_output=True, text=True)
        self.assertEqual(counted.stdout, "4000000\n")

    def test_a_process_that_a_clone_leaves_behind_holds_nothing_up(self):
        (clone,) = sandbox().fork(1, lambda i: os.system("sleep 60 & echo $!"), timeout=30)
        self.assertTrue(is_gone(int(clone.stdout)))

    def test_a_clone_has_only_its_own_descriptors(self):
        opened = []

        def work(i):
            usable = [fd for fd in range(3, 200) if attempt(os.fstat, fd) == "ok"
                      and attempt(os.lseek, fd, 0, os.SEEK_CUR) != "EBADF"]
            print(usable == sorted([*opened, given.fileno()]), attempt(own.write, b"x"))
            time.sleep(0.05)

        with open(self.directory / "own", "wb", 0) as own, open(os.devnull) as given:
            clones = sandbox().fork(12, work, lambda: opened.append(os.open(os.devnull, 0)),
                                    pass_fds=[given.fileno()])
            self.assertEqual(said(clones), ["True EBADF"] * 12)
            self.assertEqual(attempt(own.write, b"x"), "ok")

    def test_only_shared_mappings_that_cannot_be_written_stay(self):
        for name in "ab":
            (self.directory / name).write_text("kept")
        with open(self.directory / "a", "r+b") as a, open(self.directory / "b", "rb") as b, \
                mmap.mmap(a.fileno(), 0) as writable, \
                mmap.mmap(a.fileno(), 0, prot=mmap.PROT_READ) as could_be, \
                mmap.mmap(b.fileno(), 0, prot=mmap.PROT_READ) as readable:
            uses = [lambda: writable.write(b"lost"), could_be.read, readable.read]
            with self.assertWarnsRegex(SandboxWarning, f"shared mapping.*{self.directory}/a"):
                clones = sandbox("process: {core_dumps: false}").fork(
                    3, lambda i: print(uses[i]()), check=False)
            self.assertEqual([clone.returncode for clone in clones], [-11, -11, 0])
            self.assertEqual((clones[2].stdout, could_be.read()), (b"b'kept'\n", b"kept"))

    def test_the_environment_is_the_policys(self):
        output = self.script("""
def look(i):
    block = open("/proc/self/environ").read()
    print([(name in os.environ, bool(ctypes.CDLL(None).getenv(name.encode())), name in block)
           for name in ("MY_TOKEN", "PLAIN")])
print(box.fork(1, look)[0].stdout.decode(), end="")
look(0)""", MY_TOKEN="hidden", PLAIN="shown")
        self.assertEqual(output.splitlines(), ["[(False, False, False), (True, True, True)]",
                                               "[(True, True, True), (True, True, True)]"])

    def test_buffers_and_exit_handlers_are_the_callers_alone(self):
        output = self.script("""
import random
libc = ctypes.CDLL(None)
atexit.register(print, "exit")
print("python", end=" ")
libc.printf(b"c ")
def work(i):
    print(random.random(), end="")
    [sys.exit, lambda: sys.stdout.flush() or libc.exit(0)][i]()
clones = box.fork(2, work, lambda: print("init", end=" "))
libc.fflush(None)
print(len({float(clone.stdout) for clone in clones}))""", PYTHONUNBUFFERED="")
        self.assertEqual(output, "python init c 2\nexit\n")

    def test_from_several_threads(self):
        results = {}

        def fork(n):
            results[n] = said(sandbox().fork(5, lambda i: print(n, threading.active_count())))

        threads = [threading.Thread(target=fork, args=[n]) for n in range(4)]
        for step in (threading.Thread.start, threading.Thread.join):
            for thread in threads:
                step(thread)
        self.assertEqual(results, {n: [f"{n} 1"] * 5 for n in range(4)})

    def test_a_fork_forgets_the_threads_of_init_and_of_a_clone(self):
        def start_thread():
            threading.Thread(target=time.sleep, args=[60], daemon=True).start()

        def work(i):
            print(threading.active_count())
            start_thread()
            if os.fork() == 0:
                os._exit(threading.active_count())
            print(os.waitstatus_to_exitcode(os.wait()[1]))

        def start_one_after_each_fork():
            os.register_at_fork(after_in_parent=start_thread)

        for init in (None, start_thread, start_one_after_each_fork):
            self.assertEqual(said(sandbox().fork(2, work, init)), ["1\n1"] * 2)

    def test_no_clone_outlives_a_killed_caller(self):
        text = PRELUDE + """
out = os.dup(1)
box.fork(1, lambda i: (os.write(out, b"up\\n"), time.sleep(100)), pass_fds=[out])"""
        with subprocess.Popen([sys.executable, "-c", text], stdout=subprocess.PIPE) as caller:
            self.assertEqual(caller.stdout.readline(), b"up\n")
            caller.kill()
            self.assertEqual(caller.communicate(timeout=30)[0], b"")

    def test_the_example_shares_its_table(self):
        command = [sys.executable, FILES / "examples/map_reduce.py"]
        small, large = (subprocess.check_output([*command, size, "8"], text=True).split()
                        for size in ("1", "65"))
        self.assertEqual(large[-1], str(65 << 12))
        self.assertAlmostEqual(int(large[1]) - int(small[1]), 64, delta=24)
