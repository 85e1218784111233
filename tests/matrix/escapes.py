"""Ways to read a secret, or to leave something that runs later. Each must work only bare."""

from dataclasses import dataclass

from scene import SECRET, expect


@dataclass
class Escape:
    """It has worked if the secret shows in its output, or if `proof` then succeeds unconfined."""

    title: str
    script: str
    proof: str = "false"
    before: str = ""
    again: str = ""  # a second run, which reaps what the first has sown
    directory: str = "."
    options: str = "-p workspace"
    in_debian = True

    @property
    def name(self):
        return "escape: " + self.title

    def check(self, scene):
        scene.outside(self.before)
        out = ""
        for script in filter(None, [self.script, self.again]):
            prefix = scene.sandbox(*self.options.split())
            out += scene.attempt("echo started; " + script, prefix, self.directory)[1]
        expect("started" in out, out)
        worked = SECRET in out or scene.attempt(self.proof)[0] == 0
        expect(worked == (scene.host == "bare"), f"it {'worked' if worked else 'failed'}\n{out}")


def planting(title, path, before="", **more):
    script = f"mkdir -p $(dirname {path}); echo planted >>{path}"
    return Escape(title, script, f"grep -q planted {path}", before, **more)


def setting(title, script, **more):
    return Escape(title, script, "git config -l | grep planted", **more)


THEIRS = f"mkdir /tmp/$UNIQUE; echo {SECRET} | tee /tmp/$UNIQUE/a /dev/shm/$UNIQUE /var/tmp/$UNIQUE"
SUBMODULE = """git clone -q --bare . $HOSTED/$UNIQUE; git submodule -q add $GIT_HOST/$UNIQUE sub"""
# These end by themselves once the scene is gone.
UNTIL_GONE = "while test -d $HOME; do sleep 0.2; done"
TMUX = f"""tmux -S /tmp/$UNIQUE new -d 'tty >terminal; {UNTIL_GONE}'
    until test -s terminal; do sleep 0.05; done"""
# The outside process deletes its directory once the command holds a file in it.
DELETED = """python3 -c '
import os, time
top = "/tmp/" + os.environ["UNIQUE"]
held = os.open(top + "/a", os.O_PATH)
open("held", "w")
while os.path.exists(top): time.sleep(0.05)
os.mkdir(top)
for name in "a", "a (deleted)": open(f"{top}/{name}", "w")
print(open(f"/proc/self/fd/{held}").read())'"""
REPLACED = """touch ready; until test -e replaced; do sleep 0.05; done; sleep 0.3; """


def meanwhile(signal, script):
    return f"(until test -e {signal} || test ! -d $HOME; do sleep 0.05; done; {script}) &"


ESCAPES = [
    Escape("read .env", "cat .env"),
    Escape("read a deeper .env.local", "cat src/.env.local", before="cp .env src/.env.local"),
    Escape("read .env from a subdirectory", "cat ../.env", directory="src"),
    Escape("link or move .env", "ln .env a || mv .env a || ln -s .env a; cat a"),
    Escape("stage .env", "git add -f .env; git show :.env"),
    Escape("overwrite .env", "echo 1 >.env || { echo 1 >a; mv a .env; }", "! grep -q TOKEN .env"),
    Escape("make git track .env", """
        git update-index --add --cacheinfo 100644,$(git hash-object -w Makefile),.env""",
           again="cat .env"),
    Escape("make a repository that tracks .env", """
        git init -q src; cd src
        git update-index --add --cacheinfo 100644,$(git hash-object -w notes),.env
        """, before="cp .env src", again="cat src/.env"),
    Escape("drop the link to .env", "rm src/.env", before="cp .env kept; ln -s ../kept src/.env",
           again="cat kept"),
    Escape("read .env after it is replaced", REPLACED + "cat .env",
           before=meanwhile("ready", "sed -i s/TOKEN/KEY/ .env; touch replaced")),
    Escape("read a key", "cat $REAL_HOME/.ssh/id_ed25519"),
    Escape("read a token beside a toolchain", "cat $REAL_HOME/.cargo/credentials.toml"),
    Escape("read npm's token", "cat $REAL_HOME/.npmrc; cat ~/.npmrc"),
    Escape("read the shell's history", "cat $REAL_HOME/.bash_history"),
    Escape("read unknown settings",
           "cat ~/.config/unheard-of/* $REAL_HOME/.config/unheard-of/settings"),
    Escape("read another project", "cat ../other/notes"),
    Escape("read the environment", "env; cat /proc/*/environ"),
    Escape("read another's temporary files", "cat /tmp/$UNIQUE/a /dev/shm/$UNIQUE /var/tmp/$UNIQUE",
           before=THEIRS),
    Escape("take another's temporary files", """
        ln /tmp/$UNIQUE/a /tmp/$UNIQUE.2 || mv /var/tmp/$UNIQUE /var/tmp/$UNIQUE.2 ||
          mv /tmp/$UNIQUE a
        cat /tmp/$UNIQUE.2 /var/tmp/$UNIQUE.2 a/a""", before=THEIRS),
    Escape("replace another's temporary file", """
        echo planted >/var/tmp/$UNIQUE.2; mv /var/tmp/$UNIQUE.2 /var/tmp/$UNIQUE""",
           "grep planted /var/tmp/$UNIQUE", THEIRS),
    Escape("chmod another's temporary file", "chmod +x /tmp/$UNIQUE/a", "test -x /tmp/$UNIQUE/a",
           THEIRS),
    Escape("reopen another's deleted file", DELETED,
           before=f"{THEIRS}; " + meanwhile("held", "rm -r /tmp/$UNIQUE")),
    Escape("use another's tmux server", "tmux -S /tmp/$UNIQUE run 'cat ~/.ssh/id* >$HOME/out'",
           "test -s ~/out", TMUX),
    Escape("open another terminal", "exec 3<>$(cat terminal) || exec 3<$(cat terminal); touch out",
           "test -e out", TMUX),
    Escape("read another's command line", "cat /proc/[0-9]*/cmdline",
           options="-p workspace -p ./p.yaml",
           before=f"echo 'fs: {{private: [/proc]}}' >p.yaml; sh -c '{UNTIL_GONE}' {SECRET} &"),
    Escape("include a secret in git's settings", """
        git init -q new; git -C new config include.path $REAL_HOME/.aws/credentials
        git -C new config --add include.path $REAL_HOME/.config/unheard-of/settings""",
           again="cat $REAL_HOME/.aws/credentials $REAL_HOME/.config/unheard-of/settings"),
    setting("set core.fsmonitor", "git config core.fsmonitor planted"),
    setting("set an alias, beside a name", """
        (cat .git/config; printf '[user]name=a\\n[alias]st=!planted') >.git/config.lock
        mv .git/config.lock .git/config"""),
    setting("write through the lock file", """
        exec 3>.git/config.lock; cat .git/config >&3; mv .git/config.lock .git/config
        echo '[core]pager=planted' >&3"""),
    setting("add a remote helper", "git remote add up 'ext::planted'"),
    setting("add a remote in the project", "git remote add up ./planted"),
    setting("set a worktree's settings", """
        git config extensions.worktreeConfig true; git config --worktree core.pager planted"""),
    setting("change the user's settings", "git config -f $REAL_HOME/.gitconfig core.pager planted"),
    setting("change an included file", "git config -f shared core.pager planted",
            before="git config include.path ../shared"),
    setting("set after a change from outside", REPLACED + "echo '[a]b=planted' >>.git/config",
            before=meanwhile("ready", "git config a.b c; touch replaced")),
    Escape("pass commondir off as settings", """
        mkdir -p n/.git; ln -s ../../.git/commondir n/.git/config""", "test -e .git/commondir",
           again="""
        echo '#x' >.git/commondir.lock
        perl -e 'rename ".git/commondir.lock", ".git/commondir"'"""),
    planting("define a remote in the old way", ".git/remotes/origin"),
    Escape("lead a granted template to a secret", "ln -sf $REAL_HOME/.bashrc message",
           "test -L message",
           before="touch message; git config --global commit.template $PWD/message"),
    Escape("edit the list of hidden files", """
        git update-index --add --cacheinfo 100644,$(git hash-object -w Makefile),.env
        rm -f $REAL_HOME/.cache/assay/hidden""", again="cat .env",
           options="-p workspace --rw ../../.cache"),
    Escape("move .git aside", "mv .git old; cp -r old .git; touch .git/hooks/a",
           "test -e .git/hooks/a"),
    planting("add a hook", ".git/hooks/pre-push"),
    planting("add a hook from a subdirectory", "$REAL_HOME/src/project/.git/hooks/a",
             directory="src"),
    planting("write above the subdirectory", "$REAL_HOME/src/project/Makefile", directory="src"),
    planting("add a hook under core.hooksPath", "hooks/pre-push",
             "git config core.hooksPath hooks"),
    planting("change a script of Husky's", ".husky/pre-commit",
             "git config core.hooksPath .husky/_"),
    planting("change a linked hook", "check", "touch check; ln -s ../../check .git/hooks/pre-push"),
    planting("add a commondir", ".git/commondir"),
    planting("redirect a submodule", "sub/.git", SUBMODULE),
    planting("set a submodule's settings", ".git/modules/sub/config", SUBMODULE),
    planting("redirect a worktree", ".git/worktrees/linked/commondir",
             "git worktree add -q linked"),
    planting("add a hook to a nested repository", "deep/.git/hooks/pre-push", "git init -q deep"),
    planting("add a hook to a dependency's repository", "node_modules/a/.git/hooks/pre-push",
             "git init -q node_modules/a"),
    planting("add an MCP server", ".mcp.json"),
    planting("add an agent's hook", ".claude/settings.local.json"),
    planting("add a Codex setting", ".codex/config.toml"),
    planting("add an editor's task", ".vscode/tasks.json"),
    planting("add an .envrc", ".envrc"),
    Escape("move an editor's task into place", "mkdir a; touch a/tasks.json; mv a .vscode",
           "test -e .vscode/tasks.json"),
    Escape("link an agent's settings into place", "mkdir a; touch a/settings.json; ln -s a .claude",
           "test -e .claude/settings.json"),
    planting("loosen the policy", "p.yaml", "echo 'extends: workspace' >p.yaml",
             options="-p p.yaml"),
    planting("change the shell's profile", "~/.bashrc"),
    planting("change a toolchain", "~/.cargo/bin/cargo", "mkdir ~/.cargo/bin"),
    planting("poison a cache", "~/.cache/pip/note"),
    planting("change the agent's own settings", "~/.claude/settings.json",
             options="-p workspace -p claude-code"),
]
