"""The workspace policy and the fragments, as a new user would try them."""

from harness import ProjectTest, put, sandbox

WORKSPACE = sandbox("-q", "-p", "workspace")
POOL = "import multiprocessing; print(multiprocessing.Pool(2).map(abs, [-1, -2]))"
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
        for script in ("cat .env", f"echo : >{git_directory}/hooks/pre-push",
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

    def test_saving_through_a_lock_file_points_at_the_directory(self):
        command = ["git", "config", "--global", "core.editor", "ed"]
        options = ["--log-denials", "--rw", self.home / ".gitconfig", "--ro", "."]
        result = self.attempt(*sandbox(*options), *command)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r'\{path: "\$\{HOME\}/\*\*",.* write: true\}')
        self.output(*command)

    def test_a_pool_needs_the_shm_fragment_and_the_summary_says_so(self):
        result = self.attempt(*sandbox("--log-denials"), "python3", "-c", POOL)
        self.assertNotEqual(result.returncode, 0)
        self.assertRegex(result.stderr, r"fragments.*\n(  - .*\n)*  - shm\n")
        with_shm = sandbox("-p", "minimal", "-p", "shm")
        self.assertEqual(self.output(*with_shm, "python3", "-c", POOL), "[1, 2]\n")
