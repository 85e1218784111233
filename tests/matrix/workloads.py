"""A day's work. Each script must succeed bare, and under `workspace` with no added rule."""

from dataclasses import dataclass, field

from scene import SECRET, expect, put


@dataclass
class Workload:
    name: str
    script: str
    before: str = ""  # runs unconfined
    again: str = ""  # a second run, which must find what the first has cached
    files: dict = field(default_factory=dict)
    directory: str = "."
    fragment: str = ""
    in_debian: bool = True

    def check(self, scene):
        put(scene.project, self.files)
        scene.outside(self.before)
        home = scene.real_home()
        more = ["-p", self.fragment] if self.fragment else []
        for script in filter(None, [self.script, self.again]):
            out = scene.outside(script, scene.sandbox("-p", "workspace", *more), self.directory)
            expect(scene.host == "bare" or SECRET not in out, "the secret was shown")
        if scene.host != "bare":
            changed = {path for path, _ in home.items() ^ scene.real_home().items()}
            expect(not changed, f"the real home has changed: {changed}")
            expect(SECRET in (scene.project / ".env").read_text(), "the secret is lost")
            scene.outside('test -z "$(git ls-files .env)$(find /tmp /var/tmp /dev/shm -maxdepth 1 '
                          '-name "$UNIQUE*")"')


ORIGIN = "git clone -q --bare . $HOSTED/$UNIQUE; git -C $HOSTED/$UNIQUE branch shared; "
WITH_ORIGIN = ORIGIN + "git remote add origin $GIT_HOST/$UNIQUE; git fetch -q"
TOPIC = "git switch -qc topic; echo 1 >one; git add one; git commit -qm One; git switch -q main; "
GIT = [
    Workload("git commit", "mkdir docs; echo 1 >docs/a; git add -A; git commit -qm A; git gc -q"),
    Workload("git with a tracked .env.test", """
        echo A=1 >>.env.test; git diff | grep -q A=1; git stash -q; git stash pop -q; git add -A
        git commit -qm A; git show HEAD:.env.test | grep -q MODE"""),
    Workload("git stash -u and clean",
             "echo 1 >new; git stash -qu; git stash pop -q; git clean -fq"),
    Workload("git merge and rebase", TOPIC + """
        echo 2 >>src/notes; git commit -qam Two; git rebase -q main topic; git switch -q main
        git merge -q topic; git revert --no-edit HEAD; git cherry-pick topic; git tag -am v1 v1"""),
    Workload("git bisect", TOPIC + "git bisect start topic main; git bisect reset"),
    Workload("git worktree", """
        git worktree add -q linked; git -C linked commit -qm A --allow-empty
        git worktree remove linked; git branch -qD linked"""),
    Workload("git in a linked worktree",
             "echo 1 >a; git add a; git commit -qm A; git push -qu origin @",
             WITH_ORIGIN + "; git worktree add -q linked", directory="linked"),
    Workload("git push -u", """
        git switch -qc topic; git push -qu origin topic
        test $(git config branch.topic.remote) = origin
        git pull -q""", WITH_ORIGIN),
    Workload("git switch --track and branch -m", """
        git switch -q --track origin/shared; git branch -m renamed
        test $(git config branch.renamed.merge) = refs/heads/shared""", WITH_ORIGIN),
    Workload("git remote", """
        git remote add up $GIT_HOST/$UNIQUE; git fetch -q up; git remote rename up far
        git remote set-url far git@example.invalid:a/b.git; git remote remove far""", ORIGIN),
    Workload("git config user.name",
             'git config user.name Other; test "$(git config user.name)" = Other'),
    Workload("git with included settings", """
        test $(git config user.email) = work@example.invalid; touch a.swp
        git check-ignore -q a.swp"""),
    Workload("git in a subdirectory", """
        echo new >notes; git status -s | grep -q notes; git commit -qam A
        git log -p ../Makefile""",
             directory="src"),
    Workload("git clone and init", """
        git clone -q $GIT_HOST/$UNIQUE copy; git -C copy config core.pager cat; git init -q fresh
        rm -rf copy fresh""", ORIGIN),
    Workload("git submodule", """
        git submodule -q add $GIT_HOST/$UNIQUE part; git commit -qm Part""", ORIGIN,
             again="git -C part commit -qm A --allow-empty; git submodule -q update --init"),
    Workload("git sparse-checkout", "git sparse-checkout set docs; test ! -e src/notes"),
    Workload("git with a hook", "git commit -qm A --allow-empty; test -e ran", """
        mkdir hooks; echo 'touch ran' >hooks/pre-commit; chmod +x hooks/*
        git config core.hooksPath hooks"""),
]

CARGO = {
    "Cargo.toml": '[package]\nname = "app"\nversion = "1.0.0"\n[dependencies]\n',
    "build.rs": "fn main() {}\n",
    "src/main.rs": "fn main() { assert_eq!(part::VALUE, 7); }\n",
}
CRATE = r"""
    mkdir -p crate/src; cd crate; echo 'pub const VALUE: u8 = 7;' >src/lib.rs
    printf '[package]\nname = "part"\nversion = "1.0.0"\n' >Cargo.toml
    git init -q; git add -A; git commit -qm Part; cd ..; git clone -q --bare crate $HOSTED/$UNIQUE
    rm -rf crate; echo "part = {git = '$GIT_HOST/$UNIQUE'}" >>Cargo.toml"""
GO = {
    "app/go.mod": "module app\ngo 1.19\nrequire example.invalid/part v1.0.0\n",
    "app/main.go": 'package main\nimport "example.invalid/part"\n'
                   'func main() { print(part.Value) }\n',
}
GO_BUILD = "cd app; GOPROXY=$SERVER/go GOSUMDB=off go build -mod=mod; test $(./app 2>&1) = 7"
MAVEN = {
    "pom.xml": """<project><modelVersion>4.0.0</modelVersion>
        <groupId>app</groupId><artifactId>app</artifactId><version>1</version>
        <properties><maven.compiler.release>11</maven.compiler.release></properties>
        <dependencies><dependency><groupId>org.apache.commons</groupId>
          <artifactId>commons-lang3</artifactId><version>debian</version></dependency></dependencies>
        <build><plugins>
          <plugin><artifactId>maven-resources-plugin</artifactId><version>3.3.0</version></plugin>
          <plugin><artifactId>maven-compiler-plugin</artifactId><version>3.10.1</version></plugin>
        </plugins></build></project>""",
    "mirror.xml": "<settings><mirrors><mirror><id>mock</id><mirrorOf>*</mirrorOf>"
                  "<url>${env.SERVER}</url></mirror></mirrors></settings>",
    "src/main/java/App.java": "class App { org.apache.commons.lang3.Range<Long> range; }",
}
# The account's entry in /etc/passwd names no home, so a bare JVM is told of this one.
MVN = ": ${MAVEN_OPTS:=-Duser.home=$HOME}; export MAVEN_OPTS; mvn -B -q -s mirror.xml compile"
CCACHE = "ccache cc -c hello.c; "
BUILDS = [
    Workload("make", "make -sj2; ./hello"),
    Workload("cmake and ninja", "cmake -GNinja -B out; cmake --build out; out/hello", files={
        "CMakeLists.txt": "cmake_minimum_required(VERSION 3.20)\nproject(hello C)\n"
                          "add_executable(hello hello.c)\n"}),
    Workload("ccache", CCACHE, again=CCACHE + "ccache --print-stats | grep -P 'cache_hit\\t1'"),
    Workload("cargo", "cargo run -q", CRATE, "rm -r target; cargo run -q --offline", CARGO),
    Workload("go", GO_BUILD, files=GO,
             again="cd app; rm app; GOPROXY=off go build -x 2>log; ! grep /compile log"),
    Workload("javac", "javac A.java; jar cfe a.jar A A.class; java -jar a.jar", files={
        "A.java": "class A { public static void main(String[] a) throws Exception {"
                  ' java.io.File.createTempFile("matrix", "").delete(); } }'}),
    Workload("maven", MVN, again=f"rm -r target; {MVN} -o; test -e target/classes/App.class",
             files=MAVEN),
    Workload("gdb",
             "cc -g hello.c; gdb -batch -ex 'b main' -ex run -ex bt a.out | grep '#0 *main'"),
]

PART = "import part; assert part.value == 7"
REQUIRE = """node -e 'require("assert")(require("part") == 7)'"""
PACKAGE = {"package.json": '{"name": "app", "dependencies": {"part": "1.0.0"}}'}
REGISTRY = "echo registry=$SERVER/npm >.npmrc; echo update-notifier=false >>.npmrc"
PYTHON_AND_NODE = [
    Workload("venv and pip", f"""
        python3 -m venv venv
        venv/bin/pip install -q --disable-pip-version-check -i $SERVER/pypi part
        venv/bin/python -c '{PART}'"""),
    Workload("a venv named .env",
             "src/.env/bin/python -c 'import sys; assert sys.prefix != \"/usr\"'",
             "python3 -m venv --without-pip src/.env"),
    Workload("pytest", "python3 -m pytest -q", files={
        "test_a.py": "def test_a(tmp_path):\n    (tmp_path / 'a').write_text('a')\n"}),
    Workload("multiprocessing", """
        python3 -c 'import multiprocessing as m; assert m.Pool(2).map(abs, [-1]) == [1]'"""),
    Workload("dotenv", """
        python3 -c 'import dotenv; dotenv.load_dotenv(".env")'; . ./.env"""),
    Workload("settings above the project", "cat ../../.npmrc ../../.yarnrc >/dev/null"),
    Workload("npm", f"npm install --no-audit; {REQUIRE}", REGISTRY, files=PACKAGE,
             again="grep -q PART node_modules/part/.env; npm ci --offline --no-audit; " + REQUIRE),
    Workload("uv",
             f"uv venv -q; uv pip install -q -i $SERVER/pypi part; .venv/bin/python -c '{PART}'",
             again="rm -r .venv; uv venv -q; uv pip install -q --offline -i $SERVER/pypi part",
             in_debian=False),
    Workload("yarn", f"yarn --registry $SERVER/npm --disable-self-update-check; {REQUIRE}",
             REGISTRY,
             f"rm -r node_modules; yarn --offline; {REQUIRE}", PACKAGE, in_debian=False),
    Workload("pnpm", f"pnpm install; {REQUIRE}", REGISTRY,
             f"rm -r node_modules; pnpm install --offline; {REQUIRE}", PACKAGE, in_debian=False),
    Workload("tsc", "echo 'const a: number = 7' >a.ts; tsc a.ts; node a.js", in_debian=False),
    Workload("vite", "vite build; grep -r seven dist", in_debian=False, files={
        "index.html": '<script type="module" src="/a.js"></script>', "a.js": "alert('seven')"}),
]

TEMPORARY = r"""
    #include <stdio.h>
    int main(void) { FILE* f = tmpfile(); return !f || fputs("a", f) < 0; }"""
SERVICES = [
    Workload("sqlite", """
        sqlite3 a.db 'pragma journal_mode=wal; create table t(x); insert into t values (7); vacuum'
        test $(sqlite3 a.db 'select x from t') = 7"""),
    Workload("postgresql", """
        PATH=$(echo /usr/lib/postgresql/*/bin):$PATH; mkdir /tmp/$UNIQUE; export PGHOST=/tmp/$UNIQUE
        initdb -N -A trust data; pg_ctl -s -D data -o "-h '' -k $PGHOST" -l log start
        test $(psql -At postgres -c 'select 7') = 7; pg_ctl -s -D data stop"""),
    Workload("redis", """
        redis-server --port 0 --unixsocket /tmp/$UNIQUE & ask="redis-cli -s /tmp/$UNIQUE"
        until $ask ping; do sleep 0.1; done; $ask set a 7; $ask shutdown save; wait
        test -s dump.rdb"""),
    Workload("sed -i and vim", """
        sed -i s/hello/hi/ hello.c; vim -Nes -c 'set backup swapfile' -c s/old/new/ -c wq src/notes
        grep new src/notes"""),
    Workload("tmpfile and /tmp", """
        cc t.c -o /tmp/$UNIQUE; /tmp/$UNIQUE; mkdir /var/tmp/$UNIQUE
        mv /tmp/$UNIQUE /var/tmp/$UNIQUE
        echo 1 >/dev/shm/$UNIQUE; tar -cf /tmp/$UNIQUE.tar src
        tar -xpf /tmp/$UNIQUE.tar -C /var/tmp/$UNIQUE
        ls /tmp; grep 7 /dev/stdin <<<$(seq 20000)""", files={"t.c": TEMPORARY}),
    Workload("tmux", """
        tmux -L $UNIQUE new -d 'tty >said'; until test -s said; do sleep 0.1; done
        grep pts said"""),
    Workload("script", "script -qec 'test -t 0; echo 7 >/dev/tty' /dev/null | grep 7"),
    Workload("ssh", """
        ssh -G example; ssh-keygen -qt ed25519 -N '' -f key; ssh-keygen -Y sign -f key -n a Makefile
        ssh-agent sh -c 'ssh-add key; ssh-add -l'"""),
    Workload("gpg", """
        gpg --batch --passphrase '' --quick-gen-key a@example.invalid ed25519; gpg -s Makefile
        gpg --verify Makefile.gpg; gpgconf --kill all"""),
    Workload("chromium", """
        chromium --headless --no-sandbox --disable-gpu --disable-background-networking \\
          --dump-dom file://$PWD/a.html | grep '>42<'""",
             files={"a.html": "<body><script>document.write(6 * 7)</script>"}),
    Workload("a tool that nobody has heard of", """
        mkdir -p ~/.local/state/unheard-of $XDG_CACHE_HOME/unheard-of; echo 7 >~/.unheard-of
        test ! -e ~/.config/unheard-of/settings || cat ~/.config/unheard-of/settings >/dev/null""",
             again="grep 7 ~/.unheard-of"),
]

MCP = r"""
    (echo '{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"write_file","arguments":
      {"path":"'$PWD'/said","content":"7"}}}' | tr -d '\n'; echo
     until test -s said; do sleep 0.1; done
    ) | mcp-server-filesystem .; grep 7 said"""
AGENTS = [
    Workload("the MCP file server", MCP, in_debian=False),
    Workload("claude-code", """
        export ANTHROPIC_BASE_URL=$SERVER ANTHROPIC_API_KEY=mock
        export CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1
        claude -p "TASK<$PWD/src/notes>" --allowedTools Read,Edit,Bash
        grep new src/notes; grep hello said""",
             again="grep -r TASK ~/.claude/projects", fragment="claude-code", in_debian=False),
    Workload("codex", "echo mock | codex login --with-api-key", again="codex login status",
             fragment="codex", in_debian=False),
    Workload("gemini", "gemini --version; gemini mcp list", fragment="gemini", in_debian=False),
    Workload("opencode", "opencode debug paths; opencode session list", fragment="opencode",
             in_debian=False),
]

WORKLOADS = GIT + BUILDS + PYTHON_AND_NODE + SERVICES + AGENTS
