"""Usage: forking.py WAY COUNT. Prints the milliseconds that COUNT idle clones take."""

import os
import sys
import time

import assay

way, count = sys.argv[1], int(sys.argv[2])


def work(number: int) -> None:
    pass


def by_os_fork() -> int:
    children = []
    for number in range(count):
        children.append(os.fork())
        if children[-1] == 0:
            work(number)
            os._exit(0)
    return sum(os.waitpid(child, 0)[1] == 0 for child in children)


def by_assay() -> int:
    return len(assay.Sandbox("minimal").fork(count, work))


def by_sandlock() -> int:
    readable = ["/usr", "/lib", "/lib64", "/bin", "/etc", os.getcwd()]
    sandbox = sandlock.Sandbox(fs_readable=readable, init_fn=lambda: None, work_fn=work)
    return len(sandbox.fork(count).pids)


# Each way has the same modules loaded, and so the same pages and fork handlers.
assay.landlock_abi()
try:
    import sandlock  # type: ignore[import]
except ImportError:
    pass

start = time.perf_counter()
done = {"os.fork": by_os_fork, "Assay": by_assay, "Sandlock": by_sandlock}[way]()
elapsed = time.perf_counter() - start
if done != count:
    sys.exit(f"{way} made {done} of {count} clones")
print(1000 * elapsed)
