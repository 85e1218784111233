"""The Python package, with the subprocess module as its control."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from subprocess import DEVNULL, PIPE, STDOUT
from unittest import mock

import assay
from assay import Policy, Sandbox

CONFLICT = "fs: {allow: [{path: '${CWD}/**', read: true}], deny: [secret]}"
FILES = Path(__file__).resolve().parent
BOTH = ["sh", "-c", "echo out; echo err >&2; exit 2"]


def outcome(run, args, **options):
    try:
        return vars(run(args, **options))
    except subprocess.SubprocessError as error:
        return type(error), error.cmd, error.stdout, error.stderr
    except (OSError, TypeError, ValueError) as error:
        return type(error)


class PackageTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.directory = Path(scratch.name)
        self.secret = self.directory / "secret"
        self.secret.write_text("hidden\n")
        self.closed = Sandbox(Policy.from_text("net: {mode: block}"))
        self.descriptors = os.listdir("/proc/self/fd")

    def tearDown(self):
        self.assertEqual(os.listdir("/proc/self/fd"), self.descriptors)
        self.assertRaises(ChildProcessError, os.waitpid, -1, os.WNOHANG)

    def test_a_with_block_keeps_one_launcher(self):
        def launchers():
            name = ["printenv", "TMPDIR"]  # which is named after the launcher
            return len({self.closed.run(name, stdout=PIPE, check=True).stdout for _ in range(3)})

        with self.closed:
            self.assertEqual(launchers(), 1)
        self.assertEqual(launchers(), 3)

    def test_a_root_takes_a_launcher_for_each_run(self):
        (self.directory / "bin").mkdir()
        shutil.copy("/usr/bin/busybox", self.directory / "bin/sh")
        policy = Policy.from_text(f"process: {{root: {self.directory}, uid: 0}}")
        with Sandbox(policy) as rooted:
            for _ in range(2):
                result = rooted.run(["/bin/sh", "-c", "id -u; pwd"], cwd="/bin", stdout=PIPE)
                self.assertEqual(result.stdout, b"0\n/bin\n")
        self.assertTrue(policy.allows("read", "sh", cwd="/bin"))
        self.assertFalse(policy.allows("read", "secret"))

    def test_the_upstream_proxy_gets_its_password_and_the_command_does_not(self):
        def refuse(server):
            with server.accept()[0] as peer:
                return peer.recv(1024)

        script = ["sh", "-c", "env; curl -s https://a.test"]
        with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as pool:
            server.settimeout(20)
            url = f"http://u:secret@127.0.0.1:{server.getsockname()[1]}"
            for upstream, variables in [(url, {"https_proxy": ""}), ("env", {"https_proxy": url})]:
                text = f"net: {{mode: block, connect: ['a.test:443'], upstream: '{upstream}'}}"
                request = pool.submit(refuse, server)
                with mock.patch.dict(os.environ, variables, no_proxy="none.test"):
                    result = Sandbox(Policy.from_text(text)).run(
                        script, env={"PATH": "/usr/bin"}, capture_output=True)
                self.assertIn(b"Basic dTpzZWNyZXQ=", request.result())
                self.assertNotIn(b"secret", result.stdout + result.stderr)

    def test_a_service_keeps_its_secret(self):
        served = Sandbox(Policy.from_text(
            "net: {services: [{url: 'https://localhost', url_env: U, secret_env: K, allow: []}]}"))
        environment = {"PATH": "/usr/bin:/bin", "K": "the-real-key"}
        with served:
            shown = {served.run(["sh", "-c", "echo $K; curl -s $U"], env=environment, text=True,
                                stdout=PIPE).stdout for _ in range(2)}
        self.assertEqual(len(shown), 2)
        self.assertRegex(shown.pop(), r"\Aassay-stand-in-\w+\nAssay: no entry in the allow list")
        with self.assertRaisesRegex(assay.PolicyError, "K is empty or not set"):
            served.run(["true"], env={"PATH": "/usr/bin:/bin"})

    def test_a_given_environment_gains_none_of_the_callers_proxy_variables(self):
        for text in ["net: {mode: block, connect: ['localhost:3000'], proxy: {socks: 1080}}",
                     "net: {mode: block, connect: ['a.test:1']}\ncommands: {unsandboxed: [env]}"]:
            sandbox = Sandbox(Policy.from_text(text), fail_closed=False)
            with (mock.patch.dict(os.environ, https_proxy="http://u:secret@127.0.0.1:9"),
                  warnings.catch_warnings(record=True)):
                given = sandbox.run(["env"], env={"PATH": "/usr/bin"}, capture_output=True)
                self.assertIn(b"PATH=/usr/bin", given.stdout)
                self.assertNotIn(b"secret", given.stdout)
                self.assertIn(b"secret", sandbox.run(["env"], capture_output=True).stdout)

    def test_is_available(self):
        assay.check_available()
        self.assertGreater(assay.landlock_abi(), 0)

    def test_run_agrees_with_subprocess(self):
        captured = {"capture_output": True}
        for args, options in [
            ("true", {}),
            (Path("/bin/false"), {}),
            (BOTH, captured),
            (BOTH, {"check": True, "text": True, **captured}),
            (BOTH, {"stdout": PIPE, "stderr": STDOUT}),
            (BOTH, {"stdout": DEVNULL, "stderr": PIPE}),
            (BOTH, {"stdout": PIPE, **captured}),
            ("exit 127", {"shell": True}),
            ("kill -PIPE $$", {"shell": True}),
            (["cat"], {"input": bytes(range(256)) * 4096, **captured}),
            (["cat"], {"input": "é\r\n", "text": True, **captured}),
            (["cat"], {"input": "é", "encoding": "latin-1", **captured}),
            (["cat"], {"input": "text", **captured}),
            (["cat"], {"stdin": PIPE, **captured}),
            (["cat"], {"stdin": DEVNULL, "input": b""}),
            (["true"], {"input": bytes(1 << 20)}),
            (["printf", "%s|", b"\xff", "", "a b"], captured),
            (["printf", b"\xff"], {"errors": "replace", **captured}),
            (["printenv", "A", "LC_ALL"], {"env": {"A": "b=c"}, **captured}),
            (["true"], {"env": {"A=": "b"}}),
            (["true", "a\0b"], {}),
            (["pwd"], {"cwd": self.directory, **captured}),
            (["pwd"], {"cwd": self.directory / "absent"}),
            (["no-such-command"], {}),
            ([self.secret], {}),
            ("echo early; exec sleep 60", {"shell": True, "timeout": 0.5, **captured}),
        ]:
            with self.subTest(args=args, options=list(options)):
                self.assertEqual(
                    outcome(self.closed.run, args, **options),
                    outcome(subprocess.run, args, **options),
                )

    def test_refuses_a_file_unless_it_is_handed_over(self):
        self.assertEqual(subprocess.run(["cat", self.secret], stdout=PIPE).stdout, b"hidden\n")
        self.assertEqual(self.closed.run(["cat", self.secret], stderr=DEVNULL).returncode, 1)
        with self.secret.open() as file:
            self.assertEqual(self.closed.run("cat", stdin=file, stdout=PIPE).stdout, b"hidden\n")
            file.seek(0)
            fd = file.fileno()
            result = self.closed.run(f"cat <&{fd}", shell=True, pass_fds=[fd], stdout=PIPE)
            self.assertEqual(result.stdout, b"hidden\n")

    def test_policy_errors_have_diagnostics(self):
        with self.assertRaises(assay.PolicyError) as caught:
            Policy.from_text("\nnte: {}")
        (found,) = caught.exception.diagnostics
        self.assertEqual((found.severity, found.code, found.line), ("error", "unknown-key", 2))
        self.assertRaises(assay.PolicyError, Policy, Path("minimal"))
        self.assertRaises(assay.PolicyError, Policy.from_file, self.directory / "absent")

    def test_questions(self):
        policy = Policy("minimal")
        self.assertTrue(policy.allows("read", self.secret, cwd=self.directory))
        self.assertFalse(policy.allows("read", self.secret))
        self.assertRaises(ValueError, policy.allows, "connect", "nowhere")

    def test_fail_closed_and_its_warnings(self):
        policy = Policy.from_text(CONFLICT)
        here = {"cwd": self.directory}
        self.assertRaises(assay.UnenforceableError, policy.validate, **here)
        self.assertRaises(assay.UnenforceableError, Sandbox(policy).run, "true", **here)
        self.assertIn("conflict", [d.code for d in policy.validate(fail_closed=False, **here)])
        lenient = Sandbox(policy, fail_closed=False)
        with self.assertWarnsRegex(assay.SandboxWarning, "containment disabled") as caught:
            lenient.run("true", **here)
        self.assertEqual(caught.filename, __file__)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            self.assertRaises(assay.SandboxWarning, lenient.run, ["sleep", "60"], **here)

    def test_each_stage_has_its_own_policy(self):
        reader = Sandbox("minimal").command(["cat", "secret"], cwd=self.directory)
        upper = self.closed.command("tr a-z A-Z; cat secret", shell=True, cwd=self.directory)
        result = (reader | upper).run(capture_output=True, text=True)
        self.assertEqual(
            (result.returncode, result.stdout, result.stderr),
            (1, "HIDDEN\n", "cat: secret: Permission denied\n"),
        )

    def test_pipeline_status(self):
        command = self.closed.command
        self.assertEqual((command("false") | command("cat") | command("cat")).run().returncode, 1)
        result = (command("yes") | command(["head", "-1"])).run(stdout=PIPE, check=True)
        self.assertEqual(result.stdout, b"y\n")

    def test_a_pipeline_that_fails_leaves_no_stage_running(self):
        sleep = self.closed.command(["sleep", "60"])
        start = time.monotonic()
        self.assertRaises(FileNotFoundError, (sleep | self.closed.command("no-such-command")).run)
        self.assertRaises(subprocess.TimeoutExpired, (sleep | sleep).run, timeout=0.05)
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        self.addCleanup(signal.signal, signal.SIGALRM, previous)
        with self.assertRaises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            (sleep | sleep).run()
        self.assertLess(time.monotonic() - start, 30)

    def test_threads_share_a_sandbox(self):
        def echo(text):
            return self.closed.run("cat", input=text, stdout=PIPE, text=True).stdout

        texts = [str(number) for number in range(32)]
        with ThreadPoolExecutor(8) as pool:
            self.assertEqual(list(pool.map(echo, texts)), texts)

    def test_confine_self(self):
        script = (
            f"import assay; open({str(self.secret)!r}); print('read');"
            f"assay.Policy('minimal').confine_self(); open({str(self.secret)!r})"
        )
        result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        self.assertEqual(result.stdout, "read\n")
        self.assertIn("SandboxWarning: Not covered", result.stderr)
        self.assertIn("PermissionError", result.stderr)

    def test_confine_self_never_passes_over_what_only_a_launch_can_give(self):
        for key, refused in [("root: /", True), ("uid: 0", True), ("random_seed: 1", True),
                             ("time_frozen: true", True), ("huge_pages: false", False)]:
            script = (f"import assay; assay.Policy.from_text('process: {{{key}}}')"
                      ".confine_self(fail_closed=False)")
            result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
            self.assertEqual((result.returncode, "UnenforceableError" in result.stderr),
                             (refused, refused), key)

    def verdicts(self, *wrapper):
        """What checking, running and confining come to in a process that `wrapper` starts."""
        script = """if True:
            import assay
            sandbox = assay.Sandbox()
            for attempt in (assay.check_available, lambda: sandbox.run("true", check=True),
                            lambda: sandbox.policy.confine_self(fail_closed=False)):
                try:
                    attempt()
                    print("ok")
                except assay.AssayError as error:
                    print(type(error).__name__)
            """
        command = [*wrapper, sys.executable, "-B", "-c", script]
        return subprocess.run(command, capture_output=True, text=True).stdout.split()

    def test_refuses_without_landlock(self):
        without = [FILES.parent / "assay_probe", "failing", "ENOSYS", "landlock_create_ruleset"]
        self.assertEqual(self.verdicts(*without), ["UnenforceableError"] * 3)

    def test_works_in_a_container_and_in_a_sandbox(self):
        container = [FILES.parent / "assay_probe", "failing", "EPERM", "namespaces"]
        sandbox = [FILES / "prefix/bin/assay", "sandbox", "--rox", FILES, "--"]
        for wrapper in (container, sandbox):
            self.assertEqual(self.verdicts(*wrapper), ["ok"] * 3, wrapper)
