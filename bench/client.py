"""Usage: client.py connect | drain|crowd HOST PORT [proxied].

Talks to loopback, and prints one figure.
"""

import os
import resource
import socket
import statistics
import sys
import time
from collections.abc import Callable


def connect() -> float:
    """The microseconds that a blocking connect takes."""
    times = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        for _ in range(2000):
            with socket.socket() as client:
                start = time.perf_counter()
                client.connect(address)
                times.append(time.perf_counter() - start)
                server.accept()[0].close()
    return statistics.median(times) * 1e6


def reach(host: str, port: str, way: str = "") -> socket.socket:
    if way != "proxied":
        return socket.create_connection((host, int(port)))
    peer = socket.create_connection(("127.0.0.1", int(os.environ["http_proxy"].split(":")[2])))
    peer.sendall(f"CONNECT {host}:{port} HTTP/1.1\r\n\r\n".encode())
    granted = b"HTTP/1.1 200 Connection established\r\n\r\n"
    if peer.recv(len(granted), socket.MSG_WAITALL) != granted:
        sys.exit("The proxy refused")
    return peer


def drain(*target: str) -> float:
    """The megabytes a second that arrive."""
    with reach(*target) as peer:
        buffer, total, start = bytearray(1 << 20), 0, time.perf_counter()
        while size := peer.recv_into(buffer):
            total += size
    return total / 1e6 / (time.perf_counter() - start)


def crowd(*target: str) -> float:
    """The milliseconds to open 1,000 connections, and then have 4 KiB echoed on each."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
    start = time.perf_counter()
    peers = [(reach(*target), os.urandom(4096)) for _ in range(1000)]
    for peer, message in peers:
        peer.sendall(message)
    if any(peer.recv(len(message), socket.MSG_WAITALL) != message for peer, message in peers):
        sys.exit("A message was lost")
    return (time.perf_counter() - start) * 1e3


WORKS: dict[str, Callable[..., float]] = {"connect": connect, "drain": drain, "crowd": crowd}
print(WORKS[sys.argv[1]](*sys.argv[2:]))
