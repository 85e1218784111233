"""The loopback servers of the workloads: package registries, a git host and a mock model."""

import contextlib
import hashlib
import http.server
import io
import json
import socket
import subprocess
import tarfile
import tempfile
import threading
import zipfile

from scene import TOP

MAVEN = "/usr/share/maven-repo"


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return out.getvalue()


def tarred(files):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return out.getvalue()


def packages(url):
    """A package named "part", whose value is 7, for pip, npm and Go."""
    wheel = "part-1-py3-none-any.whl"
    manifest = {"name": "part", "version": "1.0.0"}
    tarball = tarred({"package/package.json": json.dumps(manifest),
                      "package/index.js": "module.exports = 7", "package/.env": "PART=1"})
    dist = {"tarball": f"{url}/npm/part/-/part-1.0.0.tgz",
            "shasum": hashlib.sha1(tarball).hexdigest()}
    module = "example.invalid/part"
    return {
        "/pypi/part/": f'<!DOCTYPE html><a href="/pypi/{wheel}">{wheel}</a>'.encode(),
        f"/pypi/{wheel}": zipped({
            "part.py": "value = 7", "part-1.dist-info/RECORD": "",
            "part-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: part\nVersion: 1\n",
            "part-1.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n"}),
        "/npm/part": json.dumps({"name": "part", "dist-tags": {"latest": "1.0.0"},
                                 "time": {"1.0.0": "2020-01-01T00:00:00Z"},
                                 "versions": {"1.0.0": {**manifest, "dist": dist}}}).encode(),
        "/npm/part/-/part-1.0.0.tgz": tarball,
        # Debian's Maven plugins import this, and use nothing of it.
        "/org/junit/junit-bom/debian/junit-bom-debian.pom":
            b"<project><modelVersion>4.0.0</modelVersion><groupId>org.junit</groupId><artifactId>"
            b"junit-bom</artifactId><version>debian</version><packaging>pom</packaging></project>",
        f"/go/{module}/@v/v1.0.0.info": b'{"Version": "v1.0.0"}',
        f"/go/{module}/@v/v1.0.0.mod": f"module {module}\n".encode(),
        f"/go/{module}/@v/v1.0.0.zip": zipped({
            f"{module}@v1.0.0/go.mod": f"module {module}\n",
            f"{module}@v1.0.0/part.go": "package part\nconst Value = 7\n"}),
    }


def model_reply(request):
    """The events of a model that reads the file which the prompt names, edits it, and builds."""
    text = json.dumps(request["messages"])
    file = text.partition("TASK<")[2].partition(">")[0]
    steps = [("Read", {"file_path": file}),
             ("Edit", {"file_path": file, "old_string": "old", "new_string": "new"}),
             ("Bash", {"command": "make -s && ./hello >said"})]
    done = text.count('"tool_result"') if request.get("tools") else len(steps)
    if done < len(steps):
        name, arguments = steps[done]
        block = {"type": "tool_use", "id": f"toolu_{done}", "name": name, "input": {}}
        delta = {"type": "input_json_delta", "partial_json": json.dumps(arguments)}
    else:
        block, delta = {"type": "text", "text": ""}, {"type": "text_delta", "text": "Done."}
    usage = {"input_tokens": 1, "output_tokens": 1}
    events = {
        "message_start": {"message": {"id": f"msg_{done}", "type": "message", "role": "assistant",
                                      "model": request["model"], "content": [], "usage": usage}},
        "content_block_start": {"index": 0, "content_block": block},
        "content_block_delta": {"index": 0, "delta": delta},
        "content_block_stop": {"index": 0},
        "message_delta": {"delta": {"stop_reason": "tool_use" if "id" in block else "end_turn"},
                          "usage": usage},
        "message_stop": {}}
    return "".join(f"event: {kind}\ndata: {json.dumps({'type': kind, **body})}\n\n"
                   for kind, body in events.items()).encode()


class Handler(http.server.SimpleHTTPRequestHandler):
    """What is not one of the packages is looked for among Debian's Maven artifacts."""

    def __init__(self, *arguments):
        super().__init__(*arguments, directory=MAVEN)

    def log_message(self, *_):
        pass

    def reply(self, body, kind):
        self.send_response(200)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        if self.path not in self.server.packages:
            return super().do_GET()
        kind = "text/html" if self.path.endswith("/") else "application/json"
        return self.reply(self.server.packages[self.path], kind)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path.partition("?")[0] != "/v1/messages":
            return self.send_error(404)
        return self.reply(model_reply(json.loads(body)), "text/event-stream")


@contextlib.contextmanager
def serving():
    """Yields the variables by which workloads find the servers."""
    web = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    url = f"http://127.0.0.1:{web.server_port}"
    web.packages = packages(url)
    threading.Thread(target=web.serve_forever, daemon=True).start()
    with tempfile.TemporaryDirectory(dir=TOP) as hosted, \
            socket.create_server(("127.0.0.1", 0)) as git:
        def serve_git():
            with contextlib.suppress(OSError):
                while True:
                    with git.accept()[0] as client:
                        subprocess.run(["git", "daemon", "--inetd", "--export-all",
                                        "--enable=receive-pack", f"--base-path={hosted}"],
                                       stdin=client, stdout=client, env={"PATH": "/usr/bin"})

        threading.Thread(target=serve_git, daemon=True).start()
        yield {"SERVER": url, "HOSTED": hosted,
               "GIT_HOST": f"git://127.0.0.1:{git.getsockname()[1]}"}
