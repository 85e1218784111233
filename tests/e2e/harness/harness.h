#pragma once

// What every end-to-end test uses. A suite that needs Landlock has a name that starts with
// "Enforced", so --gtest_filter=-Enforced* leaves what must hold on a kernel without it.

#include <gtest/gtest.h>

#include <map>

#include "tests/e2e/harness/process.h"

namespace assay::e2e {

/// The Landlock ABI that this kernel should have: ASSAY_EXPECT_ABI, or else its own.
int expected_abi();
/// Whether mount namespaces should be available: unless ASSAY_EXPECT_MASKS is 0.
bool masks_expected();
/// Whether the supervisor cannot take descriptors: if ASSAY_EXPECT_CONTAINER is 1.
bool container_expected();
/// Whether a cgroup must be what holds limits: if ASSAY_EXPECT_CGROUP is 1.
bool cgroup_expected();
/// How often a test tries to win a race: ASSAY_RACE_TRIES, or else a few hundred times.
int race_tries();
/// The path of `name` in the directory of this program.
std::string beside_tests(const std::string& name);

/// Gives each test a small fixed environment and three directories of its own, side by side:
/// W, the project and working directory; O, outside it; and H, the home directory.
class Scratch : public testing::Test {
 protected:
  void SetUp() override;
  void TearDown() override;

  /// The absolute form of a path such as "W/file".
  std::string absolute(const std::string& path) const { return root_ + "/" + path; }

 private:
  std::string root_;
};

/// Makes a file, and the directories on the way to it.
void put(const std::string& path, const std::string& text = "text\n");
void put_program(const std::string& path, const std::string& text = "#!/bin/sh\n");
void put_directory(const std::string& path);
void put_symlink(const std::string& path, const std::string& target);
std::string contents(const std::string& path);
/// Whether there is such an entry, be it a dangling symlink.
bool exists(const std::string& path);
/// The names in a directory, sorted.
Words listing(const std::string& directory);
/// Saves `yaml` as ../policy.yaml, and returns the option that selects it.
std::string policy(const std::string& yaml);
/// The option that selects a file of examples/.
std::string example(const std::string& name);

// Command lines. Strings of arguments and options are split at spaces.
Words assay(const std::string& arguments);
Words sandbox(const std::string& options, const Words& command);
Words shell(const std::string& script);
Words probe(const Words& experiments);
/// A prefix under which the comma-separated system calls fail with the errno called `error`.
Words failing(const std::string& error, const std::string& calls);
/// A prefix that runs a command from a shell, as in `setup; exec COMMAND`.
Words after(const std::string& setup);
/// A prefix under which any sandbox is the inner one of two. The outer one has `options`.
Words inside_assay(const std::string& options);

// Checks.
testing::AssertionResult has(const std::string& text, const std::string& part);
testing::AssertionResult exited(const Result& result, int status);
/// Whether the command exited with `status`, and said each of `parts` on standard error.
testing::AssertionResult reported(const Result& result, int status, const Words& parts);
/// Whether the banner in `result` lists `gap` as not covered.
testing::AssertionResult admits(const Result& result, const std::string& gap);
/// Standard error, less the warning that every run gives on Landlock ABI 1, and must give.
std::string own_errors(const Result& result);

/// An experiment of the probe, and how it should end: "OK", the name of an errno, or several such
/// names with "|" between them.
struct Trial {
  std::string experiment;
  std::string outcome = "OK";
};
using Trials = std::vector<Trial>;

/// Runs the trials in order in one sandbox, and expects their outcomes. Then, as a control, repeats
/// the refused ones unconfined and expects them to work. Returns the sandboxed run.
Result expect_trials(const std::string& options, const Trials& trials, const Words& prefix = {});
/// The same without the control, for where that would undo what the test goes on to check.
Result expect_outcomes(const Words& launcher, const Trials& trials);

/// A JSON document's values by JSON Pointer: strings as they are, the rest as JSON text.
using Fields = std::map<std::string, std::string>;
Fields parse_json(const std::string& text);
/// The audit events among the lines of `log`, each as "VERDICT OP TARGET".
Words events_in(const std::string& log);

/// The parts of `text` between separators, without the empty ones.
Words pieces(const std::string& text, char separator);

}  // namespace assay::e2e
