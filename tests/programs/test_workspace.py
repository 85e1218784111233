"""The workspace policy and the fragments, as a new user would try them."""

import re

from harness import ProjectTest, put, sandbox

WORKSPACE = sandbox("-q", "-p", "workspace")
POOL = "import multiprocessing; print(multiprocessing.Pool(2).map(abs, [-1, -2]))"
SENDERS = """
import ctypes, os, signal, socket, struct, threading
def say_who_sends():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    ours.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
    theirs.sendmsg([b"x"])
    print(struct.unpack("3i", ours.recvmsg(1, 64)[1][0][2])[0] == os.getpid(), flush=True)
say_who_sends()
if os.fork() == 0:
    threading.Thread(target=say_who_sends).start()
    raise SystemExit
os.wait()
clone, clone_files = {"x86_64": 56, "aarch64": 220}[os.uname().machine], 0x400
if ctypes.CDLL(None).syscall(clone, clone_files | signal.SIGCHLD, None, None, None, None) == 0:
    os._exit(0)
say_who_sends()
"""
WORK = f"""
    git status --short; make -s; ./hello; python3 -m venv --without-pip venv
    venv/bin/python -c '{POOL}'
    echo new >NEWS; git add -A; git commit -qm Work; git log --format=%s
    """


class WorkspaceTest(ProjectTest):
    def setUp(self):
        super().setUp()
        self.put_c_program()
        put(self.home / ".gitconfig", "[core]\npager = cat\n")
        put(self.project / ".gitignore", ".env\n*.o\nhello\nvenv\n")
        put(self.project / ".env.example", "TOKEN=\n")
        self.commit_all(self.project)
        self.repository = self.project

    def check_work(self, git_directory):
        put(self.project / ".env", "TOKEN=hidden\n")
        result = self.attempt(*WORKSPACE, "sh", "-ec", WORK)
        self.assertEqual(self.own_errors(result), "")
        self.assertEqual(result.stdout, "hello 42\n[1, 2]\nWork\nStart\n")
        for script in ("grep TOKEN .env", f"echo : >{git_directory}/hooks/pre-push",
                       "git config core.editor ed"):
            self.assertNotEqual(self.attempt(*WORKSPACE, "sh", "-c", script).returncode, 0, script)
            self.output("sh", "-c", script)

    def enter_linked_worktree(self):
        self.output("git", "worktree", "add", "-q", self.outside / "linked")
        self.project = self.outside / "linked"

    def test_in_a_checkout(self):
        self.check_work(".git")

    def test_in_a_linked_worktree(self):
        self.enter_linked_worktree()
        self.check_work(self.repository / ".git")
        for script in (f"cat {self.repository}/Makefile", "echo >>.git",
                       f"echo >>{self.repository}/.git/worktrees/linked/commondir"):
            self.assertNotEqual(self.attempt(*WORKSPACE, "sh", "-c", script).returncode, 0, script)
            self.output("sh", "-c", script)

    def test_in_a_submodule(self):
        put(self.outside / "README", "")
        self.commit_all(self.outside)
        self.output("git", "-C", self.outside, "-c", "protocol.file.allow=always",
                    "submodule", "-q", "add", self.repository, "part")
        self.project = self.outside / "part"
        self.check_work(self.outside / ".git/modules/part")

    def test_a_planted_git_file_opens_nothing(self):
        self.enter_linked_worktree()
        self.project = self.home / "other"
        put(self.project / ".git", (self.outside / "linked/.git").read_text())
        self.output("git", "log")
        result = self.attempt(*WORKSPACE, "cat", self.repository / ".git/HEAD")
        self.assertIn("[git-not-followed]", result.stderr)
        self.assertIn("Permission denied", result.stderr)

    def test_saving_through_a_lock_file_points_at_a_private_home(self):
        command = ["git", "config", "--global", "core.editor", "ed"]
        options = ["--log-denials", "--rw", self.home / ".gitconfig", "--ro", "."]
        result = self.attempt(*sandbox(*options), *command)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"fragments.*\n  - home\n")
        self.output(*command)

    def test_a_pool_needs_the_tmp_fragment_and_the_summary_says_so(self):
        result = self.attempt(*sandbox("--log-denials"), "python3", "-c", POOL)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"fragments.*\n(  - .*\n)*  - tmp\n")
        for fragment in "tmp", "shm":
            confined = sandbox("-p", "minimal", "-p", fragment)
            self.assertEqual(self.output(*confined, "python3", "-c", POOL), "[1, 2]\n")

    def test_a_new_repository_is_named_at_the_end(self):
        script = "git init -q deep/new; git init -q --bare plain; git commit -qm A --allow-empty"
        errors = self.own_errors(self.attempt(*WORKSPACE, "sh", "-ec", script))
        self.assertEqual(errors.split()[11:14],
                         [f"{self.project}/deep/new", f"{self.project}/plain", "HINT:"], errors)
        self.assertEqual(self.own_errors(self.attempt(*WORKSPACE, "touch", "new")), "")

    def test_what_leads_git_out_of_the_project_is_named_too(self):
        script = r"""git init -q --bare ~/b; mkdir a c; printf "gitdir: $HOME/b\0" >a/.git
                     ln -s /proc/self/cwd/x c/.git; ln -s ~/b origin"""
        errors = self.attempt(*WORKSPACE, "sh", "-ec", script).stderr
        for name in "a", "c", "origin":
            self.assertIn(f" {self.project}/{name}\n", errors)

    def test_a_hidden_file_that_gets_into_the_index_is_named(self):
        put(self.project / ".env", "TOKEN=hidden\n")
        errors = self.attempt(*WORKSPACE, "git", "add", "-fN", ".env").stderr
        self.assertIn(f"hidden files:\n      {self.project}/.env\n", errors)

    def test_a_crowded_tmp_stays_usable_and_is_cleared(self):
        own = self.project.parent.name + "-crowd"
        script = f"for i in $(seq 300); do true >/tmp/{own}$i; done; cat Makefile; rm /tmp/{own}1"
        confined = sandbox("-q", "-p", "workspace", "--ro", self.outside)
        self.assertIn("hello", self.output("prlimit", "-n256", *confined, "sh", "-c", script))
        self.assertEqual(self.output("find", "/tmp", "-maxdepth", "1", "-name", own + "*"), "")

    def test_every_form_of_index_tells_tracked_from_secret(self):
        for version, ids in (2, "sha1"), (3, "sha1"), (4, "sha1"), (2, "sha256"), (4, "sha256"):
            self.project = self.outside / f"{version}-{ids}"
            for name in ".env.a", "d" * 200 + "/.env", "z/.env", ".env.new", ".env.local", ".env":
                put(self.project / name, name[-8:] + "\n")
            self.output("sh", "-ec", f"""
                git init -q --object-format={ids}; git add .env.a .env.local d* z
                git add -N .env.new
                git update-index --assume-unchanged .env.local --index-version {version}""")
            shown = self.output(*WORKSPACE, "sh", "-c", "cat .env* */.env")
            self.assertEqual(shown.split(), [".env.a", "ddd/.env", "z/.env"], self.project)

    def test_a_socket_pair_tells_who_sent_unless_the_socket_could_be_swapped(self):
        self.assertEqual(self.output("python3", "-c", SENDERS).split(), ["True"] * 3)
        confined = self.output(*WORKSPACE, "python3", "-c", SENDERS)
        # From ABI 9, Landlock itself refuses an address that is slipped into a send.
        banner = self.attempt(*sandbox(), "true").stderr
        backed = int(re.search(r"\(ABI (\d+)", banner)[1]) >= 9
        self.assertEqual(confined.split(), ["True", str(backed), str(backed)])
