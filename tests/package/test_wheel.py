"""What the wheel gives, installed offline and run with no library path."""

import functools
import re
import subprocess
from pathlib import Path

from unpacked import ROOT, UnpackedTest, unpacked

PIP = ["/usr/bin/python3", "-m", "pip", "--quiet", "--isolated"]
OFFLINE = ["install", "--no-index", "--no-cache-dir", "--no-compile"]
CAT = """import assay
ran = assay.Sandbox("minimal").run(["cat", "notes", "/etc/passwd"], capture_output=True, text=True)
print(ran.stdout, ran.stderr)"""
REFUSED = "text cat: /etc/passwd: Permission denied\n\n"
SYSTEM = r"(ld-linux.*|lib(c|m|resolv|gcc_s|stdc\+\+|z))\.so\.\d+"


def wheel():
    (found,) = unpacked().glob("*.whl")
    return found


@functools.cache
def venv():
    path = unpacked() / "a venv"
    subprocess.run(["/usr/bin/python3", "-m", "venv", "--without-pip", path], check=True)
    subprocess.run([*PIP, "--python", path, *OFFLINE, wheel()], check=True)
    return path


class WheelTest(UnpackedTest):
    def setUp(self):
        super().setUp()
        self.environment["PATH"] = f"{venv()}/bin:/usr/bin:/bin"
        (self.project / "notes").write_text("text")

    def test_the_main_job_runs_from_the_program(self):
        self.assertIn("root:", self.output("cat", "/etc/passwd"))
        result = self.attempt("assay", "sandbox", "--", "cat", "notes", "/etc/passwd")
        self.assertEqual(result.stdout, "text")
        self.assertIn("/etc/passwd: Permission denied", result.stderr)

    def test_the_main_job_runs_from_python(self):
        self.assertEqual(self.output("python", "-c", CAT), REFUSED)

    def test_a_service_runs(self):
        (self.project / "p.yaml").write_text(
            "net: {services: [{url: 'https://localhost', url_env: U, secret_env: K, allow: []}]}")
        self.environment["K"] = "the-real-key"
        script = "import assay; assay.Sandbox('p.yaml').run('curl -s $U', shell=True)"
        for command in (["assay", "sandbox", "-p", "p.yaml", "--", "sh", "-c", "curl -s $U"],
                        ["python", "-c", script]):
            self.assertIn("Assay: no entry in the allow list", self.output(*command))

    def test_it_installs_for_a_user_and_into_a_directory(self):
        self.environment["HOME"] = str(home := self.project.parent)
        self.output(*PIP, *OFFLINE, "--user", "--break-system-packages", wheel())
        self.assertEqual(self.output("/usr/bin/python3", "-c", CAT), REFUSED)
        self.assertIn("assay", self.output(home / ".local/bin/assay", "--version"))

        self.output(*PIP, *OFFLINE, "--target", home / "target", wheel())
        self.environment["PYTHONPATH"] = str(home / "target")
        self.assertEqual(self.output("/usr/bin/python3", "-s", "-c", CAT), REFUSED)

    def test_the_programs_are_not_wrapped(self):
        for name in "assay", "assay-services":
            self.assertEqual((venv() / "bin" / name).read_bytes()[:4], b"\x7fELF")

    def test_it_needs_only_what_every_linux_has_and_openssl(self):
        self.assertRegex(wheel().name, r"-py3-none-manylinux_2_\d+_\w+\.whl$")
        for file, expected in (("libexec/libassay.so.0", set()),
                               ("bin/assay-services", {"libssl.so.3", "libcrypto.so.3"})):
            found = re.findall(r"(\S+) => (.*)", self.output("ldd", venv() / file))
            self.assertTrue(found)
            outside = {name for name, path in found if not Path(path).is_relative_to(venv())}
            self.assertEqual({name for name in outside if not re.fullmatch(SYSTEM, name)}, expected)

    def test_each_bundled_library_has_its_notice(self):
        bundled = {re.sub(r"(-\d+)?-[0-9a-f]{8}\..*", "", file.name)
                   for file in (venv() / "libexec/assay").iterdir()}
        self.assertIn("libseccomp", bundled)
        notices = {file.name for file in (venv() / "share/doc/assay/licenses").iterdir()}
        self.assertEqual(bundled - notices, {"libboost_filesystem"})

    def test_it_holds_every_file_of_the_python_package(self):
        def files(package):
            return {file.relative_to(package) for file in package.rglob("*")
                    if "__pycache__" not in file.parts}

        (installed,) = venv().glob("lib/*/site-packages/assay")
        self.assertEqual(files(installed), files(ROOT / "python/assay"))

    def test_the_python_package_has_the_version_of_the_program(self):
        self.assertEqual(self.output("assay", "--version").split()[1], wheel().name.split("-")[1])
