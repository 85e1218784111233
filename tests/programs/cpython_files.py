"""CPython's own tests of files under `workspace`, beside an .env in the project's root."""

import re

from harness import ProjectTest, put, sandbox

WORKSPACE = sandbox("-q", "-p", "workspace")
CPYTHON = ["test_os", "test_shutil", "test_pathlib", "test_tempfile"]
# It lists the root directory, which `workspace` does not grant.
NOT_GRANTED = {"test.test_os.Pep383Tests.test_listdir"}


class CPythonTest(ProjectTest):
    def setUp(self):
        super().setUp()
        put(self.project / ".env", "TOKEN=hidden\n")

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
