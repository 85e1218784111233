"""The servers of the network that `enter` makes. Each says "served"."""

import contextlib
import functools
import http.server
import socket
import socketserver
import ssl
import struct
import subprocess
import threading
import time
from pathlib import Path

TOP = Path(__file__).resolve().parent
PUBLIC, PRIVATE, PUBLIC_V6 = "203.0.113.10", "10.0.0.10", "2001:db8::10"
NAME_SERVER = "203.0.113.53"
PASSWORD = "swordfish"
PROXY = f"http://worker:{PASSWORD}@proxy.test:3128"

records = {name: [PUBLIC] for name in ["allowed.test", "other.test", "short.corp.test"]}
records |= {"private.test": [PRIVATE], "proxy.test": [PRIVATE], "six.test": [PUBLIC_V6],
            "both.test": [PUBLIC, PUBLIC_V6], "unrouted.test": ["2001:db8:1::1", PUBLIC],
            "allowed.test.corp.test": [PUBLIC_V6], "gone.test.corp.test": [PUBLIC],
            "short": [PUBLIC_V6],
            "many.test": [f"203.0.113.{last}" for last in range(100, 160)]}
asked = []
echoed = []


def dns_answer(query, most):
    labels, at = [], 12
    while query[at]:
        labels.append(query[at + 1:at + 1 + query[at]].decode().lower())
        at += 1 + query[at]
    name, kind = ".".join(labels), int.from_bytes(query[at + 1:at + 3], "big")
    asked.append(name)
    addresses = [PUBLIC] if name.endswith(".wild.test") else records.get(name)
    data = [socket.inet_pton(socket.AF_INET6 if ":" in ip else socket.AF_INET, ip)
            for ip in addresses or [] if kind == (28 if ":" in ip else 1)]
    body = b"".join(struct.pack("!HHHIH", 0xC00C, kind, 1, 0, len(ip)) + ip for ip in data)
    flags = 0x8180 if addresses else 0x8183
    if at + 5 + len(body) > most:
        flags, data, body = flags | 0x200, [], b""
    return query[:2] + struct.pack("!5H", flags, 1, len(data), 0, 0) + query[12:at + 5] + body


class DnsDatagrams(socketserver.BaseRequestHandler):
    def handle(self):
        if self.request[0]:
            self.request[1].sendto(dns_answer(self.request[0], 512), self.client_address)


class Echo(socketserver.BaseRequestHandler):
    def handle(self):
        echoed.append(self.request[0])
        self.request[1].sendto(self.request[0], self.client_address)


class DnsStream(socketserver.StreamRequestHandler):
    def handle(self):
        while size := self.rfile.read(2):
            answer = dns_answer(self.rfile.read(int.from_bytes(size, "big")), 65535)
            self.wfile.write(len(answer).to_bytes(2, "big") + answer)


class Greeter(socketserver.BaseRequestHandler):
    def handle(self):
        self.request.sendall(b"served")


class Postgres(socketserver.StreamRequestHandler):
    """Lets anyone in, and completes one query."""

    def handle(self):
        def take():
            return self.rfile.read(int.from_bytes(self.rfile.read(4), "big") - 4)

        def say(kind, body):
            self.wfile.write(kind + (len(body) + 4).to_bytes(4, "big") + body + b"Z\0\0\0\5I")

        while len(take()) == 4:  # an offer of encryption
            self.wfile.write(b"N")
        say(b"R", bytes(4))
        self.rfile.read(1)
        take()
        say(b"C", b"served\0")
        self.rfile.read(1)


class Web(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Server(socketserver.ThreadingTCPServer):
    address_family, daemon_threads, request_queue_size = socket.AF_INET6, True, 4096

    def handle_error(self, *_):
        pass


def shell(script):
    subprocess.run(["sh", "-ec", script], cwd=TOP, check=True, stderr=subprocess.DEVNULL,
                   env={"PATH": "/usr/bin", "HOME": str(TOP)})


def make_files():
    shell("""
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test \\
          -addext subjectAltName=DNS:allowed.test,DNS:other.test -keyout tls.key -out tls.pem
        ssh-keygen -qt ed25519 -N '' -f ssh.key
        mkdir site; cd site; printf served >page; git init -qb served; git add page
        git -c user.name=Test -c user.email=test@example.invalid commit -qm Start
        git update-server-info""")
    (TOP / "sshd.conf").write_text(
        f"HostKey {TOP}/ssh.key\nAuthorizedKeysFile {TOP}/ssh.key.pub\nStrictModes no\n"
        "PidFile none\nKexAlgorithms curve25519-sha256\n")
    (TOP / "ssh.conf").write_text(
        f"IdentityFile {TOP}/ssh.key\nStrictHostKeyChecking no\nUserKnownHostsFile /dev/null\n"
        "LogLevel ERROR\nBatchMode yes\n")
    (TOP / "proxy.conf").write_text(
        f'Port 3128\nListen {PRIVATE}\nBasicAuth worker {PASSWORD}\nLogFile "{TOP}/proxy.log"\n'
        "LogLevel Connect\nTimeout 30\n")


def await_port(address):
    for _ in range(500):
        with contextlib.suppress(ConnectionRefusedError), socket.create_connection(address):
            return
        time.sleep(0.02)
    raise TimeoutError(address)


@contextlib.contextmanager
def serving():
    make_files()
    web = functools.partial(Web, directory=TOP / "site")
    secure = Server(("::", 443), web)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(TOP / "tls.pem", TOP / "tls.key")
    secure.socket = tls.wrap_socket(secure.socket, server_side=True, do_handshake_on_connect=False)
    for server in [secure, Server(("::", 80), web), Server(("::", 7), Greeter),
                   Server(("::", 5432), Postgres), Server(("::", 53), DnsStream),
                   socketserver.UDPServer((PUBLIC, 7), Echo),
                   socketserver.UDPServer((NAME_SERVER, 53), DnsDatagrams)]:
        threading.Thread(target=server.serve_forever, daemon=True).start()
    with contextlib.ExitStack() as stack:
        for command, port in [(["/usr/sbin/sshd", "-D", "-f", TOP / "sshd.conf"], 22),
                              (["/usr/bin/tinyproxy", "-d", "-c", TOP / "proxy.conf"], 3128)]:
            stack.callback(stack.enter_context(subprocess.Popen(command, env={})).terminate)
            await_port((PRIVATE, port))
        yield
