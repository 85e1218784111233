"""Lets a job fetch its input, and closes the network before the job works on that.

Usage: offline_after_setup.py PORT, where PORT is that of a web server on 127.0.0.1.
"""

import sys

from assay import Control, Event, Policy, Sandbox

JOB = """
cd "$TMPDIR"
curl -sS --noproxy '*' -o input "$0"
sort input
curl -s --noproxy '*' "$0" || echo "the network is closed"
"""


def close_network_at_sort(event: Event, control: Control) -> None:
    if event.path and event.path.endswith("/sort"):
        control.restrict_network([])


server = f"127.0.0.1:{int(sys.argv[1])}"
policy = Policy.from_text(f"net: {{mode: block, connect: ['{server}']}}")
sandbox = Sandbox(policy, on_event=close_network_at_sort, events=["execute"])
sandbox.run(["sh", "-ec", JOB, f"http://{server}/"], timeout=30, check=True)
