"""A day's programs under `workspace`, beside an .env in the project's root."""

import glob
import re

from harness import ProjectTest, put, sandbox

WORKSPACE = sandbox("-q", "-p", "workspace")
GIT = """
    echo one >notes; git add -A; git commit -qm One; main=$(git branch --show-current)
    git checkout -qb topic; mkdir docs; echo two >docs/page; git add -A; git commit -qm Two
    git checkout -q $main; echo three >>notes; git stash -q; git stash pop -q; git commit -qam Three
    git rebase -q $main topic; git worktree add -q linked $main; git -C linked log --oneline
    git worktree remove linked; git gc -q; git fsck; test "$(git rev-list --count HEAD)" = 4
    """
EDITORS = """
    echo old >notes; sed -i s/old/new/ notes
    vim -u NONE -i NONE -Nes -c 'set backup swapfile' -c 's/new/done/' -c wq notes; cat notes
    """
BUILDS = """
    make -s; ./hello; cmake -B out >/dev/null; cmake --build out >/dev/null; out/hello
    """
PIP = """
    python3 -m venv venv; mkdir -p wheel/part-1.dist-info; cd wheel
    printf 'Metadata-Version: 2.1\\nName: part\\nVersion: 1\\n' >part-1.dist-info/METADATA
    printf 'Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\n' >part-1.dist-info/WHEEL
    echo 'word = 7' >part.py; : >part-1.dist-info/RECORD
    python3 -m zipfile -c ../part-1-py3-none-any.whl *; cd ..
    venv/bin/pip install -q --no-index --no-cache-dir --disable-pip-version-check part-1*.whl
    venv/bin/python -c 'import part; assert part.word == 7'
    """
NPM = """
    export npm_config_cache=$PWD/cache npm_config_offline=true npm_config_update_notifier=false
    mkdir part; echo 'module.exports = 7' >part/index.js
    echo '{"name": "part", "version": "1.0.0", "bin": "index.js"}' >part/package.json
    echo {} >package.json; npm pack -s ./part; npm install -s --no-audit part-1.0.0.tgz
    node -e 'require("assert")(require("part") == 7)'; test -L node_modules/.bin/part
    """
SQLITE = """
    sqlite3 data.db 'pragma journal_mode=wal; create table t(x); insert into t values (7); vacuum'
    test "$(sqlite3 data.db 'select x from t')" = 7
    """
POSTGRESQL = """
    initdb -N -A trust data >/dev/null; pg_ctl -s -D data -o "-h '' -k $PWD" -l log start
    psql -qh "$PWD" postgres -c 'create table t as select 7 x; checkpoint'
    test "$(psql -Ath "$PWD" postgres -c 'select x from t')" = 7; pg_ctl -s -D data stop
    """

CPYTHON = ["test_os", "test_shutil", "test_pathlib", "test_tempfile"]
# It lists the root directory, which `workspace` does not grant.
NOT_GRANTED = {"test.test_os.Pep383Tests.test_listdir"}


class DailyWorkTest(ProjectTest):
    def setUp(self):
        super().setUp()
        self.put_c_program()
        put(self.project / "CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.20)\nproject(hello C)\n"
            "add_executable(hello hello.c answer.c)\n")
        put(self.project / ".gitignore", ".env\n")
        self.commit_all(self.project)
        put(self.project / ".env", "TOKEN=hidden\n")

    def check(self, script):
        hidden = "if cat .env || mv .env x || ln .env x; then exit 1; fi 2>/dev/null; echo done"
        out = self.output(*WORKSPACE, "sh", "-ec", script + hidden)
        self.assertTrue(out.endswith("done\n"), out)
        self.assertNotIn("TOKEN", out)
        self.assertEqual(self.output("cat", ".env"), "TOKEN=hidden\n")
        return out

    def test_git(self):
        self.check(GIT)

    def test_editors(self):
        self.assertEqual(self.check(EDITORS), "done\ndone\n")

    def test_make_and_cmake(self):
        self.assertEqual(self.check(BUILDS), "hello 42\nhello 42\ndone\n")

    def test_pip(self):
        self.check(PIP)

    def test_npm(self):
        self.check(NPM)

    def test_sqlite(self):
        self.check(SQLITE)

    def test_postgresql(self):
        self.environment["PATH"] = max(glob.glob("/usr/lib/postgresql/*/bin")) + ":/usr/bin:/bin"
        self.check(POSTGRESQL)

    def cpython_results(self, *launcher):
        """Each test's last word, by its full name."""
        command = ["python3", "-m", "test", "-v", "--tempdir", self.project / "scratch", *CPYTHON]
        out = self.attempt(*launcher, *command).stdout
        pattern = r"^\w+ \((test\.[\w.]+)\)(?:\n.*)? \.\.\. (ok|skipped|FAIL|ERROR)"
        return dict(re.findall(pattern, out, re.MULTILINE))

    def test_cpython_tests_files_as_it_does_bare(self):
        bare = self.cpython_results()
        confined = self.cpython_results(*WORKSPACE)
        self.assertGreater(list(bare.values()).count("ok"), 700)
        different = {name for name in bare if confined.get(name) != bare[name]}
        self.assertEqual(different, NOT_GRANTED)
