"""Descriptors that the command is born with, and that no rule can hold."""

from harness import ProjectTest, sandbox

WITH_SOCKET = """
import os, socket, sys
raw = socket.socket(getattr(socket, sys.argv[1]), socket.SOCK_RAW, socket.IPPROTO_RAW)
os.dup2(raw.fileno(), 9)
os.execv(sys.argv[2], sys.argv[2:])
"""


class InheritedTest(ProjectTest):
    def test_a_raw_socket_is_not_passed_off_as_blocked(self):
        for family in ("AF_INET", "AF_PACKET"):
            holder = ["unshare", "--map-root-user", "--net", "python3", "-c", WITH_SOCKET, family]
            result = self.attempt(*holder, *sandbox("--net", "block", "--keep-fd", "9"), "true")
            self.assertEqual(result.returncode, 2, result.stderr)
            self.assertIn("inherits a raw socket", result.stderr)
            self.output(*holder, *sandbox("--net", "block"), "true")
            self.output(*holder, *sandbox("--net", "allow", "--keep-fd", "9"), "true")
