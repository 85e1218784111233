"""Real programs with a set clock and seeded randomness."""

import time
from pathlib import Path

from harness import ProjectTest, put, sandbox

START = 946684800
REPEATABLE = ("--time-start", f"@{START}", "--time-frozen", "--random-seed", "42")

# Each prints the second, and the milliseconds that a timer of 200 took by a steady clock.
C = r"""
    #include <semaphore.h>
    #include <stdio.h>
    #include <time.h>
    int main(void) {
      struct timespec from, to, deadline;
      sem_t empty;
      sem_init(&empty, 0, 0);
      clock_gettime(CLOCK_MONOTONIC, &from);
      clock_gettime(CLOCK_REALTIME, &deadline);
      deadline.tv_sec += (deadline.tv_nsec += 200000000) / 1000000000;
      deadline.tv_nsec %= 1000000000;
      sem_timedwait(&empty, &deadline);
      clock_gettime(CLOCK_MONOTONIC, &to);
      long took = (to.tv_sec - from.tv_sec) * 1000 + (to.tv_nsec - from.tv_nsec) / 1000000;
      printf("%ld %ld\n", (long)time(0), took);
    }
    """
GO = """
    package main
    import "time"
    func main() {
        from := time.Now()
        <-time.After(200 * time.Millisecond)
        print(time.Now().Unix(), " ", time.Since(from).Milliseconds())
    }
    """
JAVA = """
    import java.util.concurrent.locks.LockSupport;
    class Timer {
      public static void main(String[] arguments) {
        long from = System.nanoTime();
        LockSupport.parkUntil(System.currentTimeMillis() + 200);
        long took = (System.nanoTime() - from) / 1000000;
        System.out.println(System.currentTimeMillis() / 1000 + " " + took);
      }
    }
    """
NODE = """const from = performance.now();
setTimeout(() => console.log("%d %d", Date.now() / 1000, performance.now() - from), 200)"""
PYTHON = """import threading, time
start = time.monotonic()
threading.Event().wait(0.2)
print(time.time(), (time.monotonic() - start) * 1000)"""


class RepeatableTest(ProjectTest):
    def test_a_build_gives_the_same_bytes(self):
        put(self.project / "stamp.c", """
            #include <stdio.h>
            int main(void) { puts(__DATE__ " " __TIME__); }
            """)
        put(self.project / "names.py", """
            import os, tempfile, uuid
            with tempfile.NamedTemporaryFile() as file:
                print(uuid.uuid4(), os.path.basename(file.name))
            """)

        def build(*options):
            script = "cc stamp.c -o stamp && python3 names.py >names"
            self.output(*sandbox("--rw", ".", *options), "sh", "-c", script)
            return [(self.project / name).read_bytes() for name in ("stamp", "names")]

        self.environment["TZ"] = "UTC"
        first, plain = build(*REPEATABLE), build()
        time.sleep(1)
        for one, other in zip(plain, build()):
            self.assertNotEqual(one, other)
        self.assertEqual(build(*REPEATABLE), first)
        self.assertEqual(self.output("./stamp"), "Jan  1 2000 00:00:00\n")

    def assert_keeps_time(self, *command, options=()):
        for clock in (REPEATABLE, REPEATABLE[:2]):
            result = self.attempt(*sandbox("-q", "--rox", ".", *clock, *options), *command)
            self.assertEqual(result.returncode, 0, result.stderr)
            second, took = map(float, (result.stdout or result.stderr).split()[-2:])
            self.assertTrue(START <= second < START + 120, second)
            self.assertGreaterEqual(took, 195)

    def test_static_c(self):
        put(self.project / "timer.c", C)
        for compiler in ("cc", "musl-gcc"):
            self.output(compiler, "-static", "timer.c", "-o", "timer")
            self.assert_keeps_time("./timer")

    def test_go(self):
        put(self.project / "timer.go", GO)
        self.output("go", "build", "timer.go")
        self.assert_keeps_time("./timer")

    def test_java(self):
        put(self.project / "Timer.java", JAVA)
        self.output("javac", "Timer.java")
        settings = [f"--ro={path}" for path in Path("/etc").glob("java-*")]
        self.assert_keeps_time("java", "Timer", options=["--ro=/proc", *settings])

    def test_node(self):
        self.assert_keeps_time("node", "-e", NODE, options=["-p", "node"])

    def test_python(self):
        self.assert_keeps_time("python3", "-c", PYTHON)

    def test_debuggers_start_programs_on_the_set_clock(self):
        for debugger in (["gdb", "-batch", "-ex", "run", "--args"], ["strace", "-f"]):
            confined = sandbox("--ro=/proc", *REPEATABLE)
            self.assertIn(f"{START}\n", self.output(*confined, *debugger, "date", "+%s"))
