"""What one callback costs: an open that a Python function allows, beside Sandlock's."""

import subprocess
import sys
from pathlib import Path

from supervision import sandlock
from timing import Command, compare_figures
from workspace import HERE, Workspace

OPENS = 5_000

# Prints the microseconds that one open and close takes.
WORK = f"""
import os, time
start = time.perf_counter()
for _ in range({OPENS}):
    os.close(os.open("README.md", os.O_RDONLY))
print((time.perf_counter() - start) * 1e6 / {OPENS})
"""

# Each host runs its arguments, and fails unless the callback has heard what it should.
ASSAY = f"""
import sys
from assay import Policy, Sandbox
heard = []
policy = Policy.from_text("{{extends: minimal, net: {{mode: block}}}}")
sandbox = Sandbox(policy, on_event=lambda event, control: heard.append(None), events=[sys.argv[1]])
sandbox.run(sys.argv[2:], check=True)
assert (len(heard) >= {OPENS}) == (sys.argv[1] == "read")
"""
SANDLOCK = f"""
import os, sys
sys.path.insert(0, sys.argv[1])
from sandlock import Sandbox
heard = []
here = os.getcwd()
sandbox = Sandbox(fs_readable=["/usr", "/lib", "/lib64", "/bin", "/etc", here], cwd=here,
                  policy_fn=lambda event, context: heard.append(None))
assert sandbox.run_interactive(sys.argv[2:]) == 0 and len(heard) >= {OPENS}
"""


def callback(space: Workspace) -> None:
    libraries = next((Path(space.assay).parent / "api").rglob("libassay.so")).parent
    assay = ["env", f"LD_LIBRARY_PATH={libraries}", f"PYTHONPATH={HERE.parent}/python",
             sys.executable, "-Bc", ASSAY]
    hosts: dict[str, Command] = {
        "bare": [], "a callback that does not hear of it": [*assay, "connect"],
        "a callback that allows it": [*assay, "read"]}
    if sandlock(space):
        package = str(space.scratch / "sandlock")
        hosts["Sandlock's `policy_fn`"] = [sys.executable, "-c", SANDLOCK, package]
    project = space.project("callback")

    def measure(name: str) -> float:
        command = [*hosts[name], "/usr/bin/python3", "-ISc", WORK]
        return float(subprocess.check_output(command, cwd=project))

    compare_figures("One open", "µs", list(hosts), measure, rounds=7)
