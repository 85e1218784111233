"""What a service costs, against a TLS server on loopback."""

import contextlib
import json
import os
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

from timing import Command, compare_figures, output_of
from workspace import HERE, Workspace

CLIENT = ["node", str(HERE / "service_client.js")]
SERVER = """
daemon off; master_process off; pid nginx.pid; error_log stderr; worker_rlimit_nofile 4096;
events {{ worker_connections 4000; }}
http {{
  access_log off; keepalive_requests 1000000;
  client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp; uwsgi_temp_path tmp;
  scgi_temp_path tmp;
  server {{
    listen 127.0.0.1:{port} ssl backlog=2048; root .;
    ssl_certificate cert.pem; ssl_certificate_key key.pem; ssl_protocols TLSv1.3;
    if ($http_x_api_key != "$SECRET") {{ return 401; }}
    location /echo {{ return 200 $args; }}
  }}
}}
"""
SECRET = "sk-benchmark-" + "0123456789abcdef" * 6


@contextlib.contextmanager
def nginx(root: Path) -> Iterator[str]:
    """Gives the URL of a server with a gibibyte of text at /bulk."""
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost "
        "-addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem && "
        "base64 /dev/urandom | head -c 1G >bulk",
        shell=True, cwd=root, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (root / "nginx.conf").write_text(SERVER.format(port=port).replace("$SECRET", SECRET))
    command = ["/usr/sbin/nginx", "-e", "stderr", "-p", str(root), "-c", "nginx.conf"]
    with subprocess.Popen(command) as server:
        try:
            url = f"https://127.0.0.1:{port}"
            output_of(["curl", "-s", "--retry", "5", "--retry-connrefused", "--noproxy", "*",
                       "--cacert", str(root / "cert.pem"), url])
            yield url
        finally:
            server.terminate()


def services(space: Workspace) -> None:
    root = space.scratch / "service"
    root.mkdir()
    with nginx(root) as url:
        service = {"url": url, "url_env": "URL", "secret_env": "KEY"}
        policy = root / "policy.json"
        policy.write_text(json.dumps({"net": {"mode": "block", "services": [service]}}))
        outside = ["env", "-i", f"PATH={os.environ['PATH']}", f"URL={url}", f"KEY={SECRET}",
                   f"SSL_CERT_FILE={root}/cert.pem", f"NODE_EXTRA_CA_CERTS={root}/cert.pem"]
        confined = space.sandbox("-p", str(policy), "--ro", str(HERE), "--ro", f"{root}/cert.pem")
        prefixes = {"direct": outside, "through a service": outside + confined}

        def compare(title: str, unit: str, client: Command, rounds: int, scale: float = 1) -> None:
            compare_figures(title, unit, list(prefixes),
                            lambda name: scale * float(output_of(prefixes[name] + client)), rounds)

        compare("One request on a kept connection", "µs", CLIENT + ["kept"], 7)
        drain = 'curl -fsS -H "x-api-key: $KEY" -o /dev/null -w "%{speed_download}" "$URL/bulk"'
        compare("Receiving 1 GiB", "MB a second", ["sh", "-c", drain], 7, 1e-6)
        compare("1,000 connections at once, none lost", "ms", CLIENT + ["crowd"], 3)
