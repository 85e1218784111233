"""Hands what "assay policy compile" prints to the programs that it is meant for."""

import itertools
import json
import os
import pathlib
import socket
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
ASSAY = os.environ.get("ASSAY", str(ROOT / "build" / "assay"))
TARGETS = ["json", "bwrap", "firejail", "systemd", "seatbelt", "c"]
ENVIRONMENT = {"PATH": "/usr/bin:/bin", "HOME": "/home/ann", "USER": "ann",
               "API_TOKEN": "caller-secret", "PLAIN": "caller-plain"}

ODD_NAMES = ["a b", "it's", 'say "x"', "new\nline", "100%n", "$HOME", "x)", "a:b", "back\\slash",
             "#1", "end ", "??", "é"]
REFUSED = {
    "firejail": {'say "x"', "new\nline", "100%n", "back\\slash", "#1", "end ", "??"},
    "systemd": {"new\nline"},
    "seatbelt": {"new\nline"},
}

CONFINING_PROGRAM = r"""#include "confine.h"
int main(int argc, char** argv) {
  if (argc > 1 && assay_confine_with_tmpdir(getenv("SCOPED")) == 0) execvp(argv[1], argv + 1);
  fprintf(stderr, "%s\n", assay_confine_error());
  return 2;
}
"""

THREADED_PROGRAM = r"""#include "confine.h"
#include <pthread.h>
static void* rest(void* unused) { pause(); return unused; }
int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, rest, NULL);
  if (assay_confine() != 0) puts(assay_confine_error());
}
"""


def literal(path):
    return "".join("$" + c if c in "$*?" else c for c in str(path))


def allow(path, *rights):
    return {"path": path, **{right: True for right in rights}}


class TargetTest(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory(dir="/tmp")
        self.addCleanup(scratch.cleanup)
        self.scratch = pathlib.Path(scratch.name).resolve()
        self.work = self.scratch / "work"
        self.work.mkdir()

    def run_in_work(self, *words, **variables):
        return subprocess.run(words, cwd=self.work, env={**ENVIRONMENT, **variables}, text=True,
                              stdin=subprocess.DEVNULL, capture_output=True, timeout=60)

    def write(self, name, text):
        path = self.scratch / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def compile(self, policy, target, *options):
        if isinstance(policy, dict):
            policy = self.write("policy.json", json.dumps({"backend": "auto", **policy}))
        return self.run_in_work(ASSAY, "policy", "compile", policy, "--target", target, *options)

    def text(self, policy, target, *options):
        result = self.compile(policy, target, "--allow-wider", *options)
        self.assertEqual(result.returncode, 0, result.stderr)
        return result.stdout

    def wider(self, policy, target, *options):
        """The subjects that the report marks as wider."""
        errors = self.compile(policy, target, "--format=json", *options).stderr
        report = json.loads(errors.splitlines()[-1])
        findings = report["rules"] + report["settings"]
        return [finding["subject"] for finding in findings if finding["fidelity"] == "wider"]

    def launcher(self, policy, target):
        """The words that run a command under the real program."""
        text = self.text(policy, target)
        if target == "bwrap":
            return ["sh", "-c", f'exec bwrap {text.removesuffix(chr(10))} -- "$@"', "sh"]
        if target == "firejail":
            return ["firejail", f"--profile={self.write('policy.profile', text)}"]
        self.write("confine.h", text)
        built = self.run_in_work("cc", self.write("main.c", CONFINING_PROGRAM), "-o", "../confine")
        self.assertEqual(built.returncode, 0, built.stderr)
        return [self.scratch / "confine"]

    def verify_unit(self, drop_in):
        """What systemd makes of a service with this drop-in."""
        unit = self.write("units/trial.service", "[Service]\nExecStart=/bin/true\n")
        self.write("units/trial.service.d/assay.conf", drop_in)
        result = self.run_in_work("systemd-analyze", "verify", unit)
        self.assertEqual((result.returncode, result.stdout + result.stderr), (0, ""))
        return self.run_in_work("systemd-analyze", "verify", unit, SYSTEMD_LOG_LEVEL="debug").stdout

    def odd_policy(self, names):
        """Allows a directory of each name, but not the file "secret" in it."""
        for name in names:
            self.write(f"work/{name}/open", "open\n")
            self.write(f"work/{name}/secret", "secret\n")
        return {"fs": {"allow": [allow(f"./{literal(name)}/**", "read") for name in names],
                       "deny": [f"./{literal(name)}/secret" for name in names]}}


class Command(TargetTest):
    def test_output_is_the_same_each_time_and_has_nothing_of_the_callers(self):
        for target in TARGETS:
            with self.subTest(target):
                text = self.text("workspace", target)
                self.assertEqual(text, self.text("workspace", target))
                self.assertNotRegex(text, "caller-|API_TOKEN|PLAIN")

    def test_wider_prints_nothing_unless_it_is_accepted(self):
        result = self.compile("minimal", "bwrap")
        self.assertEqual((result.returncode, result.stdout), (1, ""))
        self.assertIn("wider: what can be read can be executed", result.stderr)
        self.assertRegex(result.stderr, r"\(such as .+\), or accept it with --allow-wider")
        for target in ["json", "systemd", "c"]:
            self.assertEqual(self.compile("minimal", target).returncode, 0, target)

    def test_what_mounts_cannot_say_is_wider(self):
        self.write("work/log", "")
        policy = {"fs": {"allow": [allow("log", "write")]}, "require": ["signals"]}
        self.assertEqual(self.wider(policy, "systemd"), ["allow write log", "require signals"])
        policy = {"fs": {"allow": [allow("**", "read")], "deny": ["absent", "log"]}}
        self.assertEqual(self.wider(policy, "systemd"), ["deny read, write, execute absent"])

    def test_a_pattern_without_the_disk_is_wider_where_it_must_be_matched(self):
        policy = {"fs": {"allow": [allow("**", "read")], "deny": ["*.env"]}}
        for target in TARGETS:
            wider = "deny read, write, execute *.env" in self.wider(policy, target, "--static")
            self.assertEqual(wider, target not in ["seatbelt", "c"], target)

    def test_mounts_admit_that_they_miss_what_appears_later(self):
        self.write("work/a.env", "")
        denies = ["*.env", {"path": "absent", "optional": True}, "/elsewhere/*.env"]
        self.assertEqual(self.wider({"fs": {"allow": [allow("**", "read")], "deny": denies}},
                                    "systemd"),
                         ["deny read, write, execute *.env", "deny read, write, execute absent"])

    def test_another_machine(self):
        policy = {"fs": {"allow": [allow("~/data/**", "read"), allow("${USER}/**", "read")]}}
        options = ["--static", "--var=HOME=/home/bo", "--var=CWD=/srv", "--var=USER=bo", "--abi=2"]
        for target in TARGETS[:-1]:
            text = self.text(policy, target, *options)
            self.assertIn("/home/bo/data", text)
            self.assertIn("/srv/bo", text)
            self.assertNotIn(str(self.work), text)
        self.assertEqual(json.loads(self.text(policy, "json", *options))["landlock"]["abi"], 2)

    def test_the_plan_lists_a_right_that_landlock_handles_and_never_grants(self):
        policy = {"fs": {"allow": [allow("/srv/**", "read", "write")],
                         "deny": [{"path": "/srv/secret"}]}}
        for mode, abi, handled in [("allow", 9, True), ("allow", 8, False), ("block", 9, False)]:
            plan = json.loads(self.text({**policy, "net": {"mode": mode}}, "json", "--static",
                                        f"--abi={abi}"))["landlock"]
            self.assertEqual("resolve_unix" in plan["handled_fs"], handled, (mode, abi))
            self.assertFalse([each for each in plan["grants"] if "resolve_unix" in each["rights"]])

    def test_wrong_usage(self):
        for words in [["jail"], ["json", "--var=HOME=x"], ["json", "--var=NO=/x"],
                      ["c", "--var=HOME=/x"]]:
            self.assertEqual(self.compile("minimal", *words).returncode, 2, words)


class OddPaths(TargetTest):
    def names_for(self, target):
        return [name for name in ODD_NAMES if name not in REFUSED.get(target, ())]

    def test_refused_by_name(self):
        for target, names in REFUSED.items():
            for name in names:
                result = self.compile(self.odd_policy([name]), target, "--allow-wider")
                self.assertEqual((result.returncode, result.stdout), (1, ""), (target, name))
                self.assertIn(f"{self.work}/{name[:3]}", result.stderr.split("cannot hold")[1])

    def test_stay_text_when_run(self):
        for target in ["bwrap", "firejail", "c"]:
            with self.subTest(target):
                names = self.names_for(target)
                launcher = self.launcher(self.odd_policy(names), target)
                files = [self.work / name / file for name in names for file in ["open", "secret"]]
                result = self.run_in_work(*launcher, "/usr/bin/cat", *files)
                self.assertEqual(result.stdout, "open\n" * len(names), result.stderr)

    def test_stay_text_in_systemd(self):
        names = self.names_for("systemd")
        dump = self.verify_unit(self.text(self.odd_policy(names), "systemd"))
        for name in names:
            path = self.work / name
            self.assertIn(f"BindReadOnlyPaths: {path}:{path}:rbind\n", dump)
            self.assertIn(f" {path}/secret", dump)

    def test_stay_text_in_json(self):
        plan = json.loads(self.text(self.odd_policy(ODD_NAMES), "json"))
        granted = {grant["path"] for grant in plan["landlock"]["grants"]}
        self.assertLessEqual({f"{self.work}/{name}/open" for name in ODD_NAMES}, granted)


class RealPrograms(TargetTest):
    def test_systemd_accepts_the_built_in_policies(self):
        for policy in ["minimal", "workspace"]:
            self.assertIn("NoExecPaths", self.verify_unit(self.text(policy, "systemd")))

    def test_a_shell_works_and_sees_only_what_is_allowed(self):
        outside = self.write("outside", "outside\n")
        self.write("work/sub/.env", "secret\n")
        policy = {"extends": "development", "fs": {"deny": ["**/.env"]}, "env": {"set": {"A": "b"}}}
        script = (f"cat {outside} /etc/passwd sub/.env; echo $A >${{TMPDIR:?}}/a; "
                  "awk '{print $1}' $TMPDIR/a 2>/dev/null")
        for target in ["bwrap", "firejail", "c"]:
            with self.subTest(target), tempfile.TemporaryDirectory() as scoped:
                result = self.run_in_work(*self.launcher(policy, target), "/bin/sh", "-c", script,
                                          SCOPED=scoped)
                self.assertEqual(result.stdout, "b\n", result.stderr)

    def test_a_readable_tree_around_the_programs(self):
        file = self.write("work/file", "text\n")
        for tree in ["/**", "/usr/**"]:
            policy = {"fs": {"allow": [allow(tree, "read"), allow("**", "read")]}}
            for target in ["bwrap", "firejail", "c"]:
                result = self.run_in_work(*self.launcher(policy, target), "/bin/sh", "-c",
                                          f"echo more >>{file}; cat {file} | cat /dev/stdin")
                self.assertEqual(result.stdout, "text\n", (tree, target, result.stderr))
            self.verify_unit(self.text(policy, "systemd"))

    def move_work_to(self, parent):
        directory = tempfile.TemporaryDirectory(dir=parent)
        self.addCleanup(directory.cleanup)
        self.work = pathlib.Path(directory.name).resolve()
        return self.write(self.work / "file", "text\n")

    def test_a_project_in_a_directory_that_could_be_made_private(self):
        script = ("cat file; echo more >>file; cat $0; echo private >${TMPDIR:?}/$1; "
                  "cat $TMPDIR/$1; echo $TMPDIR >&2")
        parents = ["/var/tmp", "/tmp", "/dev/shm"] + ["/var/log", "/var/cache"] * (os.getuid() == 0)
        for parent in parents:
            beside = self.move_work_to(parent)
            for target, rights in itertools.product(["bwrap", "firejail"], ["read", "read write"]):
                with self.subTest(parent=parent, target=target, rights=rights):
                    file = self.move_work_to(parent)
                    policy = {"fs": {"allow": [allow("**", *rights.split())]}}
                    result = self.run_in_work(*self.launcher(policy, target), "/bin/sh", "-c",
                                              script, beside, self.work.name + "-note")
                    self.assertEqual(result.stdout, "text\nprivate\n", result.stderr)
                    self.assertEqual("more" in file.read_text(), "write" in rights)
                    tmpdir = result.stderr.splitlines()[-1]
                    self.assertFalse(pathlib.Path(tmpdir, self.work.name + "-note").exists())
            self.assertIn(f"BindPaths: {self.work}:{self.work}:rbind\n",
                          self.verify_unit(self.text("development", "systemd")))

    def test_a_project_in_var_tmp_inside_a_readable_root(self):
        file = self.move_work_to("/var/tmp")
        for target in ["bwrap", "firejail"]:
            launcher = self.launcher({"fs": {"allow": [allow("/**", "read")]}}, target)
            result = self.run_in_work(*launcher,
                                      "/bin/sh", "-c", "echo more >>file; cat file >$TMPDIR/copy; "
                                      "cat $TMPDIR/copy; test -w /var/log -o -w /etc && echo open")
            self.assertEqual((result.stdout, file.read_text()), ("text\n",) * 2, result.stderr)

    def test_the_temporary_directory_goes_where_it_hides_nothing(self):
        files = [self.move_work_to(parent) for parent in ["/var/tmp", "/tmp"]]
        rules = [allow(f"{file.parent}/**", "read") for file in files]
        for target in ["bwrap", "firejail"]:
            result = self.run_in_work(*self.launcher({"fs": {"allow": rules}}, target), "/bin/sh",
                                      "-c", 'cat "$@" >$TMPDIR/copy; cat $TMPDIR/copy',
                                      "sh", *files)
            self.assertEqual(result.stdout, "text\ntext\n", result.stderr)
        policy = {"fs": {"allow": rules + [allow("/var/lock/**", "read")]}}
        refused = self.compile(policy, "bwrap", "--allow-wider")
        self.assertEqual((refused.returncode, refused.stdout), (1, ""))
        self.assertIn("--var TMPDIR=DIR", refused.stderr)
        self.assertIn("Firejail puts an empty directory at",
                      self.compile(policy, "firejail", f"--var=TMPDIR={self.scratch}").stderr)

    def test_block_keeps_a_listener_out_of_reach(self):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            script = f"echo ran; : 3<>/dev/tcp/127.0.0.1/{listener.getsockname()[1]} && echo open"
            for target in ["bwrap", "firejail", "c"]:
                for mode, expected in [("allow", "ran\nopen\n"), ("block", "ran\n")]:
                    launcher = self.launcher({"net": {"mode": mode}}, target)
                    result = self.run_in_work(*launcher, "/bin/bash", "--norc", "-c", script)
                    self.assertEqual(result.stdout, expected, (target, result.stderr))

    def test_a_scrubbed_variable_is_gone(self):
        for target in ["bwrap", "c"]:
            result = self.run_in_work(*self.launcher({}, target), "/usr/bin/env")
            self.assertEqual(result.returncode, 0, result.stderr)
            self.assertNotIn("caller-secret", result.stdout)
            self.assertEqual("caller-plain" in result.stdout, target == "c")


class Header(TargetTest):
    def test_compiles_cleanly_as_c_and_cpp(self):
        self.write("confine.h", self.text("workspace", "c"))
        source = self.write("main.c", CONFINING_PROGRAM)
        for compiler in [["cc", "-std=c99", "-O2"], ["c++", "-xc++", "-std=c++11"],
                         ["clang-16"], ["clang-16", "-xc++"]]:
            result = self.run_in_work(*compiler, "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-c",
                                      source)
            self.assertEqual(result.returncode, 0, result.stderr)

    def test_variables_and_symlinks_are_resolved_when_it_runs(self):
        policy = {"fs": {"allow": [allow("~/**", "read")], "deny": ["~/link", "~/*/${USER}"]}}
        launcher = self.launcher(policy, "c")
        files = [self.write(f"h*me/d/{name}", name) for name in ["b*", "bo", "target"]]
        (self.scratch / "h*me/link").symlink_to("d/target")
        result = self.run_in_work(*launcher, "cat", *files, HOME=self.scratch / "h*me", USER="b*")
        self.assertEqual(result.stdout, "bo")

        for home, reason in [("", "no usable value for HOME"), ("/absent", "cannot allow /absent")]:
            result = self.run_in_work(*launcher, "echo", "ran", HOME=home)
            self.assertEqual((result.returncode, result.stdout), (2, ""))
            self.assertIn(reason, result.stderr)

    def test_a_deny_follows_a_bind_mount(self):
        files = [self.write(f"work/{name}", name) for name in ["a/secret", "a/open", "b c/secret"]]
        policy = {"fs": {"allow": [allow("**", "read")], "deny": ["a/secret"]}}
        result = self.run_in_work("bwrap", "--dev-bind", "/", "/", "--bind", "a", self.work / "b c",
                                  *self.launcher(policy, "c"), "cat", *files)
        self.assertEqual(result.stdout, "a/open", result.stderr)

    def test_refuses_beside_another_thread(self):
        self.write("confine.h", self.text({}, "c"))
        self.run_in_work("cc", "-pthread", self.write("main.c", THREADED_PROGRAM), "-o", "threaded")
        self.assertIn("other threads", self.run_in_work("./threaded").stdout)

    def test_refuses_without_landlock(self):
        probe = pathlib.Path(ASSAY).with_name("assay_probe")
        result = self.run_in_work(probe, "failing", "ENOSYS", "landlock_create_ruleset",
                                  *self.launcher({}, "c"), "echo", "ran")
        self.assertEqual((result.returncode, result.stdout), (2, ""))
        self.assertIn("Landlock is missing", result.stderr)


if __name__ == "__main__":
    unittest.main()
