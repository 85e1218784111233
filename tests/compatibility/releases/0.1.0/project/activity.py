"""Makes each kind of audit event."""

import os
import socket
import subprocess

open("data/public").close()
open("data/secret").close()
open("linked", "w").close()
open("out/new", "w").close()
open(b"out/\xff", "w").close()
os.listdir("data")
with open(os.open("out/program", os.O_CREAT | os.O_WRONLY, 0o755), "w") as program:
    program.write("#!/bin/sh\n")
subprocess.run(["out/program"], check=True)

with socket.create_server(("127.0.0.1", 0)) as server:
    socket.create_connection(server.getsockname()).close()
