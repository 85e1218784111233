"""What sendmsg costs on a stream socket, by each way that it can take."""

from timing import Command, compare_figures, output_of
from workspace import Workspace, compile_into


def sendmsg(space: Workspace) -> None:
    root = space.project("sendmsg")
    for source in ("sends.c", "listener_floor.c"):
        compile_into(root, source, "-pthread")
    plain = ["--ro", ".", "--audit-log", "/dev/null"]
    denying = [*plain, "-p", space.policy(["${CWD}/**"], [".env"], write=True)]
    loopback = ["--net", "block", "--bind", "127.0.0.1:*", "--connect", "127.0.0.1:*"]
    prefixes: dict[str, Command] = {
        "bare": [],
        "`--net allow`: not trapped from Landlock ABI 9": space.sandbox(*plain, "--net", "allow"),
        "the least supervisor": ["./listener_floor", "pass"],
        "the same, reading the header": ["./listener_floor", "read"],
        "the same, making the call": ["./listener_floor", "send"],
        "`--net audit`": space.sandbox(*plain, "--net", "audit"),
        "the same, with a deny in a writable tree": space.sandbox(*denying, "--net", "audit"),
        "`--net block`, with addresses": space.sandbox(*plain, *loopback),
    }
    for kind, title in (("unix", "a Unix stream"), ("tcp", "TCP")):
        for threads, crew in (("1", "one thread"), ("2", "two threads")):
            def measure(name: str) -> float:
                command = [*prefixes[name], "./sends", kind, threads]
                return float(output_of(["env", "-C", str(root), *command]))

            compare_figures(f"`sendmsg` on {title}, {crew}", "µs", list(prefixes), measure, 7)
