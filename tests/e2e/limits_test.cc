// Limits, by whichever mechanism this host has. Every run ends with its output, so a process that
// was left behind would show as a hang.

#include <algorithm>
#include <csignal>

#include "tests/e2e/harness/harness.h"

namespace assay::e2e {
namespace {

using EnforcedLimits = Scratch;

int amount_in(const Result& result) { return std::stoi(pieces(result.out, ' ').at(1)); }

/// Checks the banner where the runner has said whether there is a cgroup.
void expect_mechanism(const Result& result, const std::string& limit) {
  EXPECT_TRUE(has(result.err, "Limits: " + limit + " ("));
  if (cgroup_expected()) {
    EXPECT_TRUE(has(result.err, limit + " (cgroup)"));
  }
}

TEST_F(EnforcedLimits, MemoryHoldsForAllProcessesTogether) {
  const Result result = run(sandbox("--memory 128M", probe({"allocate 200 100"})));
  EXPECT_TRUE(reported(result, -SIGKILL, {"ran out of memory", "limits.memory is 128M"}));
  expect_mechanism(result, "memory 128M");
  EXPECT_NEAR(static_cast<double>(std::ranges::count(result.out, '+')), 128, 12.8);
  EXPECT_NE(static_cast<bool>(admits(result, "memory held in files")),
            static_cast<bool>(has(result.err, "(cgroup)")));
  EXPECT_TRUE(has(run(sandbox("--memory 256M", probe({"allocate 200 200"}))).out, "200: OK"));
}

TEST_F(EnforcedLimits, MemoryThatProcessesShareCountsOnce) {
  for (const std::string experiment : {"share-with-forks 24 1000", "share-with-vfork 24 300"}) {
    if (container_expected() && has(experiment, "vfork")) continue;  // it takes kcmp to tell
    EXPECT_TRUE(has(run(sandbox("--memory 40M", probe({experiment}))).out, experiment + ": OK"));
  }
}

TEST_F(EnforcedLimits, MemoryCountsWhereItIsHardToSee) {
  for (const std::string experiment : {"hold-out-of-sight 12", "hand-down 24"}) {
    SCOPED_TRACE(experiment);
    EXPECT_TRUE(reported(run(sandbox("--memory 16M", probe({experiment + " 20000"}))), -SIGKILL,
                         {"ran out of memory"}));
    EXPECT_TRUE(exited(run(sandbox("--memory 128M", probe({experiment + " 200"}))), 0));
  }
}

TEST_F(EnforcedLimits, ProcessesAreCountedAtEveryDepth) {
  const Result result = run(sandbox("--processes 20 --fail-closed", probe({"multiply 40"})));
  expect_mechanism(result, "processes 20");
  EXPECT_NEAR(amount_in(result), 19, 1);
  EXPECT_EQ(amount_in(run(probe({"multiply 40"}))), 40);
}

TEST_F(EnforcedLimits, EndedProcessesMakeRoomForNewOnes) {
  const Words script = shell("i=0; while [ $i -lt 30 ]; do /bin/true || exit 1; i=$((i+1)); done");
  EXPECT_TRUE(exited(run(sandbox("--processes 4", script)), 0));
}

TEST_F(EnforcedLimits, ProcessorShareHoldsForAllProcessesTogether) {
  const Result result = run(sandbox(policy("limits: {cpu_percent: 30}"), probe({"spin 900"})));
  expect_mechanism(result, "cpu_percent 30");
  EXPECT_LE(amount_in(result), 33);
  EXPECT_NE(static_cast<bool>(has(result.err, "[unenforceable]")),
            static_cast<bool>(has(result.err, "(cgroup)")));
}

TEST_F(EnforcedLimits, OpenFilesHoldsForEachProcessAndSaysSo) {
  const std::string options = policy("limits: {open_files: 8}");
  const Result result = run(sandbox(options, probe({"open-many 100"})));
  EXPECT_EQ(amount_in(result), 8);
  EXPECT_TRUE(reported(result, 0, {"holds for each process", "open_files 8 (rlimit, wider)"}));
  EXPECT_TRUE(exited(run(sandbox(options + " --fail-closed", {"true"})), 2));
  EXPECT_EQ(amount_in(run(probe({"open-many 100"}))), 100);
}

TEST_F(EnforcedLimits, TimeoutComesFromThePolicyUnlessAFlagGivesOne) {
  const std::string options = policy("limits: {timeout: 50ms}");
  EXPECT_TRUE(reported(run(sandbox(options, {"sleep", "100"})), 124, {"limits.timeout is 50ms"}));
  EXPECT_TRUE(exited(run(sandbox(options + " --timeout 1h", {"sleep", "0.1"})), 0));
}

TEST_F(EnforcedLimits, CgroupIsNotTrustedWhereTheCommandCouldWriteToIt) {
  EXPECT_TRUE(has(run(sandbox("--memory 1G --rw /sys", {"true"})).err, "memory 1G (sampling)"));
}

}  // namespace
}  // namespace assay::e2e
