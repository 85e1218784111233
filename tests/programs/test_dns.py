"""The C library's resolver under `net.dns`, in a network namespace that holds nothing else."""

from harness import ProjectTest, put, sandbox

# Serves port 53 of the address in its first argument, and runs the rest as a command.
SERVER = """
    import fcntl, socket, struct, subprocess, sys, threading

    SET_FLAGS, UP = 0x8914, 1
    fcntl.ioctl(socket.socket(), SET_FLAGS, struct.pack("16sH22x", b"lo", UP))
    family = socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET
    server = socket.socket(family, socket.SOCK_DGRAM)
    server.bind((sys.argv[1], 53))

    def serve():
        record = struct.pack("!HHHIH4B", 0xC00C, 1, 1, 60, 4, 127, 0, 0, 9)
        while True:
            query, client = server.recvfrom(512)
            header = query[:2] + struct.pack("!5H", 0x8180, 1, 1, 0, 0)
            server.sendto(header + query[12:] + record, client)

    threading.Thread(target=serve, daemon=True).start()
    subprocess.run(["mount", "--bind", "resolv.conf", "/etc/resolv.conf"], check=True)
    sys.exit(subprocess.run(sys.argv[2:]).returncode)
    """
LOOK_UP = ["python3", "-c", "import socket; print(socket.gethostbyname('service.test'))"]


class DnsTest(ProjectTest):
    def test_answers_arrive_only_with_dns(self):
        server = put(self.outside / "server.py", SERVER)
        with_dns = put(self.outside / "dns.yaml", "net: {mode: block, dns: true}")
        for address in ["127.0.0.53", "::1"]:
            put(self.project / "resolv.conf", f"nameserver {address}\n")
            inside = ["unshare", "--map-root-user", "--net", "--mount", "python3", server, address]
            for options in [[], ["--log-denials"]]:
                with self.subTest(address=address, options=options):
                    found = self.output(*inside, *sandbox("-p", with_dns, *options), *LOOK_UP)
                    self.assertEqual(found, "127.0.0.9\n")
                    refused = self.attempt(*inside, *sandbox("--net", "block", *options), *LOOK_UP)
                    self.assertIn("gaierror", refused.stderr)
