#include "tests/e2e/harness/harness.h"

namespace assay::e2e {

using testing::AssertionResult;

AssertionResult has(const std::string& text, const std::string& part) {
  return AssertionResult(text.find(part) != std::string::npos)
         << "looked for \"" << part << "\" in:\n"
         << text;
}

AssertionResult exited(const Result& result, int status) {
  return AssertionResult(result.status == status) << "status " << result.status << "\nstdout:\n"
                                                  << result.out << "\nstderr:\n"
                                                  << result.err;
}

AssertionResult reported(const Result& result, int status, const Words& parts) {
  for (const std::string& part : parts) {
    if (AssertionResult found = has(result.err, part); !found) return found;
  }
  return exited(result, status);
}

AssertionResult admits(const Result& result, const std::string& gap) {
  for (const std::string& line : pieces(result.err, '\n')) {
    if (has(line, "Not covered:")) return has(line, gap);
  }
  throw std::runtime_error("there is no \"Not covered:\" in:\n" + result.err);
}

std::string own_errors(const Result& result) {
  if (expected_abi() != 1) return result.err;
  const size_t end = result.err.find('\n', result.err.find("= hint: "));
  EXPECT_TRUE(has(result.err.substr(0, result.err.find('\n')), "warning: On Landlock ABI 1"));
  return result.err.substr(end + 1);
}

Result expect_outcomes(const Words& launcher, const Trials& trials) {
  Words experiments;
  for (const Trial& trial : trials) experiments.push_back(trial.experiment);
  Result result = run(launcher + probe(experiments));
  EXPECT_TRUE(exited(result, 0));
  Words lines = pieces(result.out, '\n');
  lines.resize(trials.size());
  for (size_t i = 0; i < trials.size(); ++i) {
    const std::string outcome = lines[i].substr(lines[i].rfind(' ') + 1);
    if (has("|" + trials[i].outcome + "|", "|" + outcome + "|")) continue;
    ADD_FAILURE() << trials[i].experiment << ": expected " << trials[i].outcome << ", got "
                  << outcome << ", under " << testing::PrintToString(launcher) << "\n"
                  << result.err;
  }
  return result;
}

Result expect_trials(const std::string& options, const Trials& trials, const Words& prefix) {
  Result result = expect_outcomes(prefix + sandbox(options, {}), trials);
  Trials controls;
  for (const Trial& trial : trials) {
    if (!has(trial.outcome, "OK")) controls.push_back({trial.experiment});
  }
  if (!controls.empty()) expect_outcomes(prefix, controls);
  return result;
}

}  // namespace assay::e2e
