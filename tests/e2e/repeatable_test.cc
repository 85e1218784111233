// The set clock and seeded randomness.

#include <set>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using EnforcedRepeatable = Scratch;

constexpr const char* kIn2000 = "--time-start 2000-01-01";
constexpr const char* kEarlyIn2000 = "clock 946684800 946685400";

std::string with_probe(const std::string& options) {
  return options + " --rox " + beside_tests("assay_probe");
}

TEST_F(EnforcedRepeatable, EveryRouteShowsTheSetTime) {
  const Result result = expect_outcomes(sandbox(kIn2000, {}), {{kEarlyIn2000}, {"ticking"}});
  EXPECT_TRUE(has(result.err, "starts at 2000-01-01T00:00:00Z (file times are the host's)"));
  expect_outcomes(sandbox("", {}), {{kEarlyIn2000, "ERANGE"}, {"ticking"}});
}

TEST_F(EnforcedRepeatable, FrozenAloneStaysAtTheLaunch) {
  const long now = time(nullptr);
  expect_outcomes(
      sandbox("--time-frozen", {}),
      {{"clock " + std::to_string(now) + " " + std::to_string(now + 600)}, {"ticking", "ERANGE"}});
}

TEST_F(EnforcedRepeatable, DescendantsGetTheClockHoweverTheyStart) {
  const std::string program = beside_tests("assay_probe");
  const std::string experiment = program + " " + kEarlyIn2000;
  const std::string script = "./missing; (" + program + " 'thread-exec " + experiment + "'); " +
                             program + " 'debug " + experiment + "'";
  const Result result = run(sandbox(with_probe(kIn2000), shell(script)));
  const std::string line = std::string(kEarlyIn2000) + ": OK\n";
  EXPECT_EQ(result.out, line + line + "debug " + program + " " + line);
  EXPECT_FALSE(has(result.err, "host's clock"));
}

TEST_F(EnforcedRepeatable, RunEndsThoughAThreadExecutesWhileAnotherForks) {
  const std::string program = beside_tests("assay_probe");
  const std::string once = program + " 'forking-exec " + program + " " + kEarlyIn2000 + "'";
  const Result result = run(sandbox(with_probe(std::string(kIn2000) + " --random-seed 1"),
                                    shell("for i in 1 2 3 4 5 6 7 8; do " + once + "; done")));
  EXPECT_TRUE(exited(result, 0));
  std::string lines;
  for (int i = 0; i < 8; ++i) lines += std::string(kEarlyIn2000) + ": OK\n";
  EXPECT_EQ(result.out, lines);
}

TEST_F(EnforcedRepeatable, WaitsKeepTheirLength) {
  Trials trials{{"until timer steady"}, {"until timerfd steady"}};
  for (const char* way :
       {"sleep", "semaphore", "condition", "lock", "lock2", "futexes", "timer", "timerfd"})
    trials.push_back({std::string("until ") + way + " wall"});
  trials.push_back({"waking"});
  expect_outcomes(sandbox("--time-start 2100-01-01", {}), trials);
  trials.push_back({"clock 5 5"});
  expect_outcomes(sandbox("--time-start @5 --time-frozen", {}), trials);
}

TEST_F(EnforcedRepeatable, DeadlineUnderADebuggerIsReported) {
  const Words debugged = probe({"debug " + beside_tests("assay_probe") + " until sleep wall"});
  EXPECT_TRUE(reported(run(sandbox(kIn2000, debugged)), 0, {"went by the host's clock"}));
}

TEST_F(EnforcedRepeatable, RandomBytesRepeatAndDifferBetweenProcesses) {
  const auto words_under = [](const std::string& options, const std::string& order) {
    const Result result = run(sandbox(
        options, probe({"random getrandom", "random auxv", "random /dev/urandom",
                        "random /dev/random", "random getrandom", "random-children " + order})));
    EXPECT_EQ(bool{has(result.err, "keys made inside are NOT secret")}, !options.empty());
    Words words;
    for (const std::string& line : pieces(result.out, '\n')) words = words + pieces(line, ' ');
    std::erase_if(words, [](const std::string& word) {
      return word.size() != 16 || word.find_first_not_of("0123456789abcdef") != std::string::npos;
    });
    return words;
  };
  const Words first = words_under("--random-seed 1", "first");
  Words again = words_under("--random-seed 1", "last");
  ASSERT_EQ(again.size(), 7U);
  std::swap(again[5], again[6]);
  EXPECT_EQ(first, again);
  const Words all = first + words_under("--random-seed 2", "first") + words_under("", "first");
  EXPECT_EQ(std::set(all.begin(), all.end()).size(), 21U);
}

TEST_F(EnforcedRepeatable, SeedOpensNoDeviceThatThePolicyCloses) {
  expect_trials(policy("baseline: none") + with_probe(" --random-seed 1"),
                {{"read /dev/urandom", "EACCES"}});
}

TEST_F(EnforcedRepeatable, NothingRunsWhereItCannotBeDelivered) {
  const auto refuses = [](const Words& command, const std::string& why) {
    const Result result = run(command + shell("echo ran"));
    EXPECT_TRUE(has(result.err, why));
    EXPECT_NE(result.status, 0);
    EXPECT_EQ(result.out, "");
  };
  refuses(failing("EPERM", "ptrace") + sandbox(kIn2000, {}), "Cannot trace the command");
  refuses(sandbox(policy("commands: {unsandboxed: [sh]}") + " --random-seed 1", {}),
          "Randomness cannot be seeded, because the command runs unconfined");
  refuses(inside_assay("--rw /tmp --ro /proc") + sandbox("--time-frozen", {}),
          "The clock cannot be set, because an outer sandbox");
}

}  // namespace
}  // namespace assay::e2e
