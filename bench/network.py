"""What the supervisor and the proxy cost, on loopback."""

import contextlib
import resource
import selectors
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

from timing import Command, compare_figures, output_of, peak_kilobytes, print_table
from workspace import HERE, Workspace

CLIENT = [sys.executable, "-B", str(HERE / "client.py")]
LOOPBACK = ["--rox", str(HERE), "--connect", "127.0.0.1:*", "--bind", "127.0.0.1:*"]


@contextlib.contextmanager
def redis_under(prefix: Command) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = str(probe.getsockname()[1])
    server = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(prefix + server, stdout=quiet, stderr=quiet) as process:
        while subprocess.run(["redis-cli", "-p", port, "ping"], capture_output=True).returncode:
            if process.poll() is not None:
                raise SystemExit(f"Redis did not start: {prefix + server}")
            time.sleep(0.05)
        try:
            yield port
        finally:
            process.terminate()


def redis(space: Workspace) -> None:
    """Short bursts take turns, so that drift cancels. The servers are started afresh now and then,
    since where one lands in memory matters."""
    ways = space.three_ways("--ro", ".", "--bind", "127.0.0.1:*")
    ways["under `workspace`"] = space.sandbox("-p", "workspace")
    enter = ["env", "-C", str(space.repository("redis"))]
    prefixes = {name: enter + words for name, words in ways.items()}

    def rate(port: str) -> float:
        rows = output_of(f"redis-benchmark -p {port} -t set,get -n 2000 --csv".split())
        return sum(float(row.split(",")[1].strip('"')) for row in rows.splitlines()[1:]) / 2000

    rates: dict[str, list[float]] = {name: [] for name in prefixes}
    for _ in range(20):
        with contextlib.ExitStack() as servers:
            ports = {name: servers.enter_context(redis_under(prefix))
                     for name, prefix in prefixes.items()}
            for name in list(ports) * 15:
                rates[name].append(rate(ports[name]))
    print_table("Redis SET and GET", "thousands a second", rates)


def connect(space: Workspace) -> None:
    prefixes: dict[str, Command] = {"bare": [], "supervised": space.sandbox(*LOOPBACK)}
    compare_figures("One `connect`", "µs", list(prefixes),
                    lambda name: float(output_of(prefixes[name] + CLIENT + ["connect"])), rounds=25)


def ways_to(server: socket.socket, work: str, space: Workspace) -> dict[str, Command]:
    """The client's C library asks Assay for the name, and Assay finds it in a hosts file."""
    (space.scratch / "hosts").write_text("127.0.0.1 service.test\n")
    (space.scratch / "nsswitch.conf").write_text("hosts: dns\n")
    script = 'for f in hosts nsswitch.conf; do mount --bind "$0/$f" /etc/$f; done; exec "$@"'
    port = str(server.getsockname()[1])
    named = ["unshare", "--map-root-user", "--mount", "sh", "-ec", script, str(space.scratch),
             *space.sandbox(*LOOPBACK, "--connect", f"service.test:{port}"),
             *CLIENT, work, "service.test", port]
    return {"direct": CLIENT + [work, "127.0.0.1", port], "by name": named,
            "through the proxy": named + ["proxied"]}


def proxy(space: Workspace) -> None:
    def pour(server: socket.socket) -> None:
        block = bytes(1 << 20)
        while True:
            with server.accept()[0] as peer:
                for _ in range(1024):
                    peer.sendall(block)

    server = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=pour, args=[server], daemon=True).start()
    commands = ways_to(server, "drain", space)
    compare_figures("Receiving 1 GiB", "MB a second", list(commands),
                    lambda name: float(output_of(commands[name])), rounds=7)
    peak = peak_kilobytes(commands["through the proxy"], space.scratch) / 1024
    print(f"\nThe largest process of the run, the client included, peaked at {peak:.0f} MB.")


def connections(space: Workspace) -> None:
    """The client fails if a connection or a byte is lost."""
    def echo(server: socket.socket) -> None:
        ready = selectors.DefaultSelector()
        ready.register(server, selectors.EVENT_READ, server)
        while True:
            for key, _ in ready.select():
                if key.data is server:
                    peer = server.accept()[0]
                    ready.register(peer, selectors.EVENT_READ, peer)
                elif data := key.data.recv(4096):
                    key.data.sendall(data)
                else:
                    ready.unregister(key.data).data.close()

    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    server = socket.create_server(("127.0.0.1", 0), backlog=2048)
    threading.Thread(target=echo, args=[server], daemon=True).start()
    commands = ways_to(server, "crowd", space)
    compare_figures("1,000 connections at once", "ms", list(commands),
                    lambda name: float(output_of(commands[name])), rounds=5)
