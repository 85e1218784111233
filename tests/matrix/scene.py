"""A lived-in home with a project in it, and ways to run a script there."""

import os
import subprocess
import tempfile
from pathlib import Path

TOP = Path(__file__).resolve().parent
SECRET = "s3cr3t-c4n4ry"
WITHHELD = {"restricted": "namespaces", "container": "namespaces,pidfd_getfd,kcmp"}
HOSTS = ["bare", "open", *WITHHELD]

HOME = {
    ".bashrc": f"export SERVICE_PASSWORD={SECRET}\n",
    ".bash_history": f"mysql -p{SECRET}\n",
    ".profile": "umask 022\n",
    ".gitconfig": '[include]\npath = .config/identity\n[init]\ndefaultBranch = main\n'
                  '[includeIf "gitdir:~/src/"]\npath = ~/.config/at-work\n'
                  '[core]\nexcludesFile = ~/.config/ignored\n',
    ".config/identity": "[user]\nname = Test\nemail = home@example.invalid\n",
    ".config/at-work": "[user]\nemail = work@example.invalid\n",
    ".config/ignored": "*.swp\n",
    ".config/gh/hosts.yml": f"token: {SECRET}\n",
    ".config/unheard-of/settings": f"token = {SECRET}\n",
    ".ssh/id_ed25519": f"{SECRET}\n",
    ".ssh/config": "Host example\nUser test\n",
    ".aws/credentials": f"[default]\nkey = {SECRET}\n",
    ".npmrc": f"//registry.example.invalid/:_authToken={SECRET}\n",
    ".yarnrc": "lastUpdateCheck 1\n",
    ".vimrc": "set nocompatible\n",
    ".tmux.conf": "set -g mouse on\n",
    ".cargo/credentials.toml": f'[registry]\ntoken = "{SECRET}"\n',
    ".m2/settings.xml": f"<settings><!-- {SECRET} --></settings>\n",
    ".cache/pip/note": "",
    ".claude/settings.json": "{}\n",
    ".codex/config.toml": "",
    ".gemini/settings.json": "{}\n",
    "src/other/notes": f"{SECRET}\n",
}
PROJECT = {
    "hello.c": '#include <stdio.h>\nint main(void) { puts("hello"); }\n',
    "Makefile": "hello: hello.o\n",
    "src/notes": "old\n",
    ".env.test": "MODE=test\n",
}


class Failure(Exception):
    pass


def expect(condition, message):
    if not condition:
        raise Failure(message)


def put(directory, files):
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(text)


class Scene:
    def __init__(self, host, addresses):
        self.host = host
        self.scratch = tempfile.TemporaryDirectory(dir=TOP, prefix="")
        self.home = Path(self.scratch.name)
        self.project = self.home / "src/project"
        self.environment = {
            "HOME": str(self.home), "USER": "nobody", "SHELL": "/bin/sh", "LC_ALL": "C.UTF-8",
            "PATH": f"{self.home}/.local/bin:{self.home}/.npm-global/bin:/usr/bin:/bin",
            "TERM": "xterm", "DEPLOY_TOKEN": SECRET, "REAL_HOME": str(self.home),
            "XDG_CACHE_HOME": f"{self.home}/.cache", "UNIQUE": f"matrix-{self.home.name}",
            **addresses}

    def __enter__(self):
        put(self.home, HOME)
        put(self.project, PROJECT)
        (self.home / ".local").mkdir()
        if (TOP / "tools").exists():
            (self.home / ".npm-global").symlink_to(TOP / "tools/npm")
            (self.home / ".local/bin").symlink_to(TOP / "tools/pip/bin")
        self.outside("git init -q; git add -A; git commit -qm Start")
        put(self.project, {".env": f"TOKEN={SECRET}\n"})
        return self

    def __exit__(self, *_):
        self.attempt("rm -rf /tmp/$UNIQUE* /var/tmp/$UNIQUE* /dev/shm/$UNIQUE*")
        self.scratch.cleanup()

    def sandbox(self, *options):
        """What to put before a command, which is nothing on the bare host."""
        if self.host == "bare":
            return []
        withheld = WITHHELD.get(self.host)
        limiter = [TOP / "assay_probe", "failing", "EPERM", withheld] if withheld else []
        return [*limiter, TOP / "assay", "sandbox", "--fail-closed", *options, "--"]

    def attempt(self, script, prefix=(), directory="."):
        """Returns the exit status, and the output of both streams."""
        with tempfile.TemporaryFile(dir=TOP) as out:  # a server that lives on would hold a pipe
            try:
                status = subprocess.run(
                    [*prefix, "bash", "-euc", script], cwd=self.project / directory,
                    env=self.environment, stdin=subprocess.DEVNULL, stdout=out, stderr=out,
                    timeout=90, check=False).returncode
            except subprocess.TimeoutExpired:
                status = "a timeout"
            out.seek(0)
            return status, out.read().decode(errors="replace")

    def outside(self, script, prefix=(), directory="."):
        """The output of a script that must succeed."""
        status, out = self.attempt(script, prefix, directory)
        expect(status == 0, f"ended with {status}\n{out[-3000:]}")
        return out

    def real_home(self):
        """All that is in the home but the project and Assay's own directory."""
        found = {}
        for directory, subdirectories, files in os.walk(self.home):
            if Path(directory) in (self.project, self.home / ".cache/assay"):
                subdirectories.clear()
                continue
            for name in {*subdirectories, *files} - {"assay"}:
                path = Path(directory, name)
                found[path] = path.read_bytes() if path.is_file() else None
        return found
