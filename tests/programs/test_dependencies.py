"""Git repositories among a project's dependencies, which a launch does not wait to find."""

import shutil

from harness import ProjectTest, put, sandbox

WORKSPACE = sandbox("-q", "-p", "workspace")
CLONE = "node_modules/a/lib"
# Each is the command's first call that changes a file.
CHANGES = [
    f"echo exit >{CLONE}/.git/hooks/pre-push",
    f"echo '[a]b=c' >>{CLONE}/.git/config",
    f"chmod +x {CLONE}/.git/hooks/idle",
    f"rm {CLONE}/.git/hooks/idle",
    f"ln -s /bin/true {CLONE}/.git/hooks/pre-push",
    "mv node_modules/a moved",
    "mkdir elsewhere",
    f"""python3 -B -c 'import socket
socket.socket(socket.AF_UNIX).bind("{CLONE}/.git/commondir")'""",
]


class DependenciesTest(ProjectTest):
    def setUp(self):
        super().setUp()
        put(self.project / ".env", "TOKEN=hidden\n")
        self.output("git", "init", "-q")
        self.put_clone()

    def put_clone(self):
        shutil.rmtree(self.project / "node_modules", ignore_errors=True)
        self.output("git", "init", "-q", CLONE)
        self.output("git", "-C", CLONE, "config", "core.hooksPath", "../../../elsewhere")
        put(self.project / CLONE / ".git/hooks/idle", "#!/bin/sh\n")

    def test_they_are_guarded_from_the_first_change_on(self):
        for change in CHANGES:
            # After the pause, the search has begun by itself.
            for pause in ("", "sleep 0.05; "):
                result = self.attempt(*WORKSPACE, "sh", "-c", pause + change)
                self.assertIn("Permission denied", result.stderr, pause + change)
            self.output("sh", "-c", change)
            shutil.rmtree(self.project / "elsewhere", ignore_errors=True)
            self.put_clone()

    def test_git_works_in_them(self):
        script = f"""cd {CLONE}; git config user.name A; git config user.email a@example.invalid
                     git commit -q --allow-empty -m Empty; git log --format=%s"""
        result = self.attempt(*WORKSPACE, "sh", "-ec", script)
        self.assertEqual((result.stdout, self.own_errors(result)), ("Empty\n", ""))

    def test_only_a_new_one_is_named_at_the_end(self):
        result = self.attempt(*WORKSPACE, "git", "init", "-q", "node_modules/b")
        self.assertIn(str(self.project / "node_modules/b"), result.stderr)
        self.assertNotIn(CLONE, result.stderr)

    def test_a_directory_that_cannot_be_listed_cannot_hide_one(self):
        (self.project / "node_modules/a").chmod(0o311)
        self.addCleanup((self.project / "node_modules/a").chmod, 0o755)
        self.assertIn("Permission denied", self.attempt(*WORKSPACE, "sh", "-c", CHANGES[0]).stderr)
        self.output("sh", "-c", CHANGES[0])

    def test_what_the_search_finds_amiss_is_said_before_the_first_change(self):
        (self.project / "alias").hardlink_to(self.project / CLONE / ".git/config")
        included = put(self.home / "included", "[user]\nname = A\n")
        with open(self.project / "alias", "a") as config:
            config.write(f"[include]\npath = {included}\n")
        said = self.attempt(*WORKSPACE, "sh", "-c", ": >new; echo changed >&2").stderr
        self.assertRegex(said, f"(?s)Git cannot read {included}.*has other names.*changed\n$")

    def test_verbose_lists_their_rules(self):
        listed = self.attempt(*sandbox("-v", "-p", "workspace"), "true").stderr
        self.assertIn(f"{CLONE}/.git/hooks", listed)
