// Assay as a wrapper: status, signals, the terminal and the process tree are as without it.

#include <csignal>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using Wrapper = Scratch;

/// The /proc entry of the daemon that the probe has left behind.
std::string await_daemon(Process& process) {
  process.await("daemon ");
  return "/proc/" + process.await("\n");
}

/// Sends `signal` to Assay or to its whole group, and returns all that the command then received.
std::string signals_received(int signal, bool to_group) {
  Process process(sandbox("-q", probe({"report-signals"})));
  process.await("ready\n");
  kill(to_group ? -process.pid() : process.pid(), signal);
  const std::string first = process.await("\n");
  // This one takes the same road as a duplicate would, and arrives after it.
  kill(process.pid(), SIGRTMAX);
  return first + process.await("report-signals: OK");
}

TEST_F(Wrapper, ExitStatusIsTheCommands) {
  for (const int status : {0, 7, 255}) {
    EXPECT_TRUE(exited(run(sandbox("", shell("exit " + std::to_string(status)))), status));
  }
}

TEST_F(Wrapper, StatusSurvivesAnIgnoredChildSignal) {
  const Words ignoring = {"env", "--ignore-signal=CHLD"};
  EXPECT_TRUE(exited(run(ignoring + sandbox("", shell("exit 7"))), 7));
}

TEST_F(Wrapper, EndsByTheSignalThatEndedTheCommand) {
  for (const int signal : {SIGABRT, SIGKILL, SIGPIPE}) {
    const Result result = run(sandbox("", shell("kill -" + std::to_string(signal) + " $$")));
    EXPECT_TRUE(exited(result, -signal));
  }
}

TEST_F(Wrapper, CommandInheritsIgnoredAndBlockedSignals) {
  const Words prefix = {"env", "--ignore-signal=HUP,CHLD", "--block-signal=USR1"};
  const Words command = {"env", "--list-signal-handling", "true"};
  const std::string expected = run(prefix + command).err;
  EXPECT_TRUE(has(expected, "USR1"));
  const std::string seen = run(prefix + sandbox("-q", command)).err;
  EXPECT_TRUE(seen.ends_with(expected)) << seen;
  EXPECT_EQ(seen.find("BLOCK"), seen.rfind("BLOCK")) << seen;
}

TEST_F(Wrapper, TrappedTermDecidesTheStatus) {
  Process process(
      sandbox("-q", shell("trap 'echo handled; exit 42' TERM; sleep 120 & echo $!; wait")));
  const std::string sleeper = process.await("\n");
  kill(process.pid(), SIGTERM);
  const Result result = process.finish();
  EXPECT_TRUE(exited(result, 42));
  EXPECT_EQ(result.out, sleeper + "\nhandled\n");
  EXPECT_FALSE(exists("/proc/" + sleeper));
}

// Real-time signals queue, so a second delivery of one cannot hide in the first.
TEST_F(Wrapper, SignalToAssayArrivesOnce) {
  for (const int signal : {SIGINT, SIGHUP, SIGWINCH, SIGRTMIN}) {
    EXPECT_EQ(signals_received(signal, false), "signal " + std::to_string(signal));
  }
}

TEST_F(Wrapper, SignalToTheProcessGroupArrivesOnce) {
  for (const int signal : {SIGTERM, SIGQUIT, SIGRTMIN}) {
    EXPECT_EQ(signals_received(signal, true), "signal " + std::to_string(signal));
  }
}

TEST_F(Wrapper, StopsAndContinuesWithTheCommand) {
  Process process(sandbox("-q", shell("kill -STOP $$; echo resumed; read line; echo $line")));
  EXPECT_EQ(process.await_stop(), SIGSTOP);
  kill(process.pid(), SIGCONT);
  process.await("resumed\n");
  kill(process.pid(), SIGTSTP);
  EXPECT_EQ(process.await_stop(), SIGTSTP);
  kill(process.pid(), SIGCONT);
  process.send("again\n");
  process.await("again\n");
  EXPECT_TRUE(exited(process.finish(), 0));
}

TEST_F(Wrapper, StopIsNotLostJustAfterTheCommandHasGoneOn) {
  Process process(sandbox("-q", {"cat"}));
  for (int round = 0; round < 200; ++round) {
    process.send("running\n");
    if (round > 0) kill(process.pid(), SIGCONT);
    process.await("running\n");
    kill(process.pid(), SIGTSTP);
    ASSERT_EQ(process.await_stop(), SIGTSTP);
  }
  kill(process.pid(), SIGCONT);
  EXPECT_TRUE(exited(process.finish(), 0));
}

TEST_F(Wrapper, JobControlWorksInAnInteractiveShell) {
  setenv("PS1", "prompt> ", 1);
  setenv("ASSAY", beside_tests("assay").c_str(), 1);
  put("job", "echo started; while read line; do echo \"got $line\"; done\n");
  Process bash({"bash", "--norc", "--noediting", "-i"}, Process::Streams::Terminal);
  bash.await("prompt> ");
  bash.send("\"$ASSAY\" sandbox -q -- sh job\n");
  bash.await("started");

  bash.send("\x1a");  // Ctrl-Z
  EXPECT_TRUE(has(bash.await("prompt> "), "Stopped"));
  bash.send("fg\n");
  bash.await("sh job");
  bash.send("input\n");
  bash.await("got input");

  bash.send("\x03");  // Ctrl-C
  bash.await("prompt> ");
  bash.send("exit $?\n");
  EXPECT_TRUE(exited(bash.finish(), 130));
}

TEST_F(Wrapper, TerminalSignalsArriveOnce) {
  Process process(sandbox("-q", probe({"report-signals"})), Process::Streams::Terminal);
  process.await("ready\r\n");
  process.resize_terminal(50, 132);
  EXPECT_EQ(process.await("\r\n"), "signal " + std::to_string(SIGWINCH));
  process.send("\x03");
  EXPECT_TRUE(has(process.await("\r\n"), "signal " + std::to_string(SIGINT)));
  kill(process.pid(), SIGRTMAX);
  EXPECT_FALSE(has(process.await("report-signals: OK"), "signal"));
}

TEST_F(Wrapper, DaemonDoesNotOutliveTheCommand) {
  Process process(sandbox("-q", probe({"daemon", "wait"})));
  const std::string daemon = await_daemon(process);
  EXPECT_TRUE(exists(daemon));
  EXPECT_TRUE(exited(process.finish(), 0));
  EXPECT_FALSE(exists(daemon));
}

TEST_F(Wrapper, KeeperHasItsOwnCommandLineAndKeepsTheTimeout) {
  const std::string script =
      "echo $PPID; while read line; do echo $line; done; trap 'echo late' TERM; sleep 60 & wait";
  Process process(sandbox("-q --timeout 2s", shell(script)));
  const std::string title = "/proc/" + process.await("\n") + "/cmdline";
  EXPECT_TRUE(contents(title).starts_with("sandbox-keeper"));
  EXPECT_FALSE(has(contents(title), "assay"));
  const Result result = process.finish();
  EXPECT_TRUE(exited(result, 124));
  EXPECT_TRUE(has(result.out, "late"));
}

TEST_F(Wrapper, StartsWhereAnOldContainerRefusesThreads) {
  EXPECT_TRUE(exited(run(failing("EPERM", "clone3") + sandbox("-q", shell("exit 7"))), 7));
}

TEST_F(Wrapper, KillingAssayLeavesNoProcess) {
  Process process(sandbox("-q", probe({"daemon", "report-signals"})));
  await_daemon(process);
  kill(process.pid(), SIGKILL);
  // The command and the daemon both hold the output, whose end this waits for.
  EXPECT_TRUE(exited(process.finish(), -SIGKILL));
}

TEST_F(Wrapper, TimeoutIs124) {
  const Result result = run(sandbox("--timeout 100ms", {"sleep", "120"}));
  EXPECT_TRUE(reported(result, 124, {"ran out of time"}));
  EXPECT_TRUE(exited(run(sandbox("--timeout 5m", shell("exit 7"))), 7));
}

TEST_F(Wrapper, TimeoutEndsATreeThatIgnoresTerm) {
  const Words deaf = {"env", "--ignore-signal=TERM"};
  EXPECT_TRUE(
      exited(run(deaf + sandbox("--timeout 200ms", probe({"daemon", "report-signals"}))), 124));
}

TEST_F(Wrapper, PipesCloseWhenTheCommandClosesThem) {
  Process process(sandbox("-q", shell("read line; echo $line; exec sleep 120 <&- >&-")));
  process.send("through\n");
  process.await_end_of_output();
  process.await_closed_input();
  kill(process.pid(), SIGTERM);
  const Result result = process.finish();
  EXPECT_EQ(result.out, "through\n");
  EXPECT_TRUE(exited(result, -SIGTERM));
}

TEST_F(Wrapper, ClosedStandardInputStaysClosed) {
  expect_outcomes(after("exec <&-") + sandbox("", {}), {{"descriptor 0", "EBADF"}});
}

}  // namespace
}  // namespace assay::e2e
