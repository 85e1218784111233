"""A service that speaks TLS on loopback, and a company proxy in front of it."""

import base64
import contextlib
import gzip
import http.server
import json
import queue
import select
import socket
import ssl
import subprocess
import threading
import time


def make_certificate(directory, name, hosts):
    """A file with a self-signed certificate. Its key is beside it."""
    certificate = directory / f"{name}.pem"
    subprocess.run(
        ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
         "-nodes", "-subj", f"/CN={name}", "-addext", f"subjectAltName={hosts}",
         "-keyout", certificate.with_suffix(".key"), "-out", certificate],
        check=True, capture_output=True)
    return certificate


def message_events(words):
    """A reply of the Messages API."""
    message = {"id": "msg_1", "type": "message", "role": "assistant", "model": "mock",
               "content": [], "usage": {"input_tokens": 1, "output_tokens": 1}}
    yield {"type": "message_start", "message": message}
    yield {"type": "content_block_start", "index": 0, "content_block": {"type": "text", "text": ""}}
    for word in words:
        yield {"type": "content_block_delta", "index": 0,
               "delta": {"type": "text_delta", "text": word}}
    yield {"type": "content_block_stop", "index": 0}
    yield {"type": "message_delta", "delta": {"stop_reason": "end_turn"},
           "usage": {"output_tokens": 2}}
    yield {"type": "message_stop"}


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def answer(self, body, status=200, **fields):
        self.send_response(status)
        for name, value in {**fields, "Content_Length": len(body)}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)

    def stream(self, pieces):
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        for piece in pieces:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece))
        self.wfile.write(b"0\r\n\r\n")

    def after_a_sign(self, first, second):
        """The second comes only once the client has shown that it has the first."""
        yield first
        if self.server.sign.wait(10):
            yield second

    def do_GET(self):
        self.body = self.read_body()
        self.server.requests.append(self.__dict__.copy())
        key = self.headers.get("x-api-key", "")
        match self.path.partition("?")[0].rpartition("/")[2]:
            case "messages":
                events = message_events(self.after_a_sign("Hello, ", "world"))
                self.stream(f"event: {e['type']}\ndata: {json.dumps(e)}\n\n".encode()
                            for e in events)
            case "words":
                self.stream(self.after_a_sign(b"first", b"second"))
            case "sign":
                self.server.sign.set()
                self.answer(b"")
            case "echo":
                self.answer(str(self.headers).encode(), X_Key=key)
            case "drip":
                self.stream(bytes([byte]) for byte in f"<{key}>".encode())
            case "pause":
                self.stream(time.sleep(0.15) or half.encode() for half in (key[:9], key[9:]))
            case "gzip":
                self.answer(gzip.compress(key.encode()), Content_Encoding="gzip")
            case "moved":
                self.answer(b"", 307, Location="/v1/echo")
            case "silent":
                self.server.sign.set()
                self.connection.settimeout(10)
                self.server.hang_ups.put(self.rfile.read(1))
            case "await":
                self.answer(b"asked" if self.server.sign.wait(10) else b"")
            case "abandoned":
                self.answer(self.server.hang_ups.get(timeout=5) + b"closed")
            case "cut" | "whole" as end:
                self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\nsome\n")
                self.close_connection = True
                if end == "whole":
                    self.connection.unwrap()
            case "last":
                self.answer(b"last")
                self.close_connection = True
            case _:
                self.answer(self.body or b"served")

    do_POST = do_DELETE = do_GET


class Server(http.server.ThreadingHTTPServer):
    request_queue_size = 2048

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.requests = []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, request, client_address):
        pass

    def stop(self):
        self.shutdown()
        self.server_close()


class Service(Server):
    """`requests` has the attributes of the handler for each."""

    def __init__(self, certificate):
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(certificate, certificate.with_suffix(".key"))
        self.sign = threading.Event()
        self.hang_ups = queue.Queue()
        super().__init__(Handler)

    def finish_request(self, request, client_address):
        with self.tls.wrap_socket(request, server_side=True) as secured:
            super().finish_request(secured, client_address)


class Tunnel(http.server.BaseHTTPRequestHandler):
    """Takes every name for loopback, and notes each target with its credentials."""

    def log_message(self, *arguments):
        pass

    def do_CONNECT(self):
        credentials = self.headers.get("Proxy-Authorization", "").removeprefix("Basic ")
        self.server.requests.append((self.path, base64.b64decode(credentials).decode()))
        with socket.create_connection(("127.0.0.1", int(self.path.rpartition(":")[2]))) as far:
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            peers = {self.connection: far, far: self.connection}
            with contextlib.suppress(OSError):
                while data := (source := select.select(peers, [], [])[0][0]).recv(65536):
                    peers[source].sendall(data)
