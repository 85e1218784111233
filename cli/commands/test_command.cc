#include "base/json.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/console.h"
#include "compiler/analysis/proof.h"
#include "compiler/compile.h"
#include "compiler/services/secrets.h"
#include "doctor/live_trial.h"
#include "doctor/trial.h"
#include "run/surroundings.h"
#include "sandbox/private_tmpdir.h"

namespace assay {
namespace {

struct TestResult {
  Expectation test;
  Question question;
  Answer answer;
  std::optional<LiveOutcome> live;
  std::optional<std::string> counterexample;

  bool passed() const {
    return answer.allowed == test.allowed &&
           (!live || live->allowed.value_or(test.allowed) == test.allowed);
  }
};

const char* word(bool allowed) { return allowed ? "allow" : "deny"; }

void try_on_kernel(Policy policy, const Machine& machine, std::span<TestResult> results,
                   Diagnostics& diagnostics) {
  if (policy.appearance.root) {
    for (TestResult& result : results) result.live = {.why_not = "it is in another root"};
    return;
  }
  // To make a private home would change data.
  std::erase_if(policy.private_places,
                [](const auto& entry) { return entry.place == Private::Home; });
  Diagnostics found;
  const Plan plan = compile(policy, machine.context, machine.fs, capabilities_for(policy), found);
  if (const Diagnostic* error = first_obstacle(found, policy.fail_closed)) {
    return diagnostics.push_back(*error);
  }
  write_files(plan);
  for (TestResult& result : results) {
    result.live = result.question.pattern ? LiveOutcome{.why_not = "it is a pattern"}
                                          : try_live(plan, result.question, result.answer.file);
  }
}

void answer(const PolicyQuery& query, TestResult& result, Diagnostics& diagnostics) {
  const Expectation& test = result.test;
  if (!result.question.pattern) {
    result.answer = query.ask(result.question);
    return;
  }
  Proof proof = prove(query, test.op, *result.question.pattern, test.allowed);
  if (!proof.counterexample.complete) {
    diagnostics.emplace_back(Code::LimitExceeded, test.span,
                             "The policy's patterns combine in too many ways to prove this",
                             "test a smaller tree, or use fewer wildcards in each name");
  }
  result.counterexample = std::move(proof.counterexample.path);
  result.answer = {test.allowed != result.counterexample.has_value(), std::move(proof.rule)};
}

std::vector<TestResult> run_tests(const std::string& name, const Machine& host, bool live,
                                  Diagnostics& diagnostics) {
  std::optional<Policy> policy = load_operand(name, diagnostics);
  if (!policy) return {};
  Machine machine(host, *policy, diagnostics);
  machine.context = without_secrets(machine.context, policy->net.services);
  std::vector<TestResult> results;
  for (const Expectation& test : policy->tests) {
    if (const auto question = question_of(test, machine.context, diagnostics)) {
      if (question->is_path && !question->pattern)
        machine.pass_descriptor(question->target, test.span, diagnostics);
      results.push_back({test, *question});
    }
  }
  const PolicyQuery query(*policy, machine.context, machine.fs, diagnostics);
  for (TestResult& result : results) answer(query, result, diagnostics);
  if (live && !has_errors(diagnostics)) try_on_kernel(*policy, machine, results, diagnostics);
  return results;
}

std::string as_text(const TestResult& result) {
  const Answer& answer = result.answer;
  std::string line =
      fmt::format("{:4}  {}: {} {} {}", result.passed() ? "ok" : "FAIL", result.test.span.where(),
                  word(result.test.allowed), name_of(result.test.op), result.test.target);
  if (answer.allowed != result.test.allowed) {
    line += result.counterexample ? fmt::format(": {} is ", *result.counterexample) : ": ";
    line += answer.allowed ? "allowed" : "denied";
    if (answer.rule) line += " by " + answer.rule->where();
    if (!answer.rule && !answer.allowed) line += ", as no rule grants it";
  } else if (result.live && !result.live->allowed) {
    line += fmt::format(" (not tried live: {})", result.live->why_not);
  } else if (!result.passed()) {
    line += std::string(": the kernel ") + (result.test.allowed ? "refused" : "allowed") +
            " it; see \"assay policy explain\"";
  }
  return printable(line) + "\n";
}

Json as_json(const TestResult& result) {
  Json out{
      {"test", result.test.span.where()},
      {"op", name_of(result.test.op)},
      {result.test.is_path ? "path" : "address", result.question.target},
      {"expect", word(result.test.allowed)},
      {"policy", word(result.answer.allowed)},
      {"rule", result.answer.rule ? Json(result.answer.rule->where()) : Json()},
      {"kernel", result.live && result.live->allowed ? Json(word(*result.live->allowed)) : Json()},
      {"passed", result.passed()}};
  if (result.live && !result.live->allowed) out["not_tried"] = result.live->why_not;
  if (result.counterexample) out["counterexample"] = *result.counterexample;
  return out;
}

}  // namespace

int run_test(CommandLine& line) {
  bool live = false;
  bool is_static = false;
  PolicyOperands names(line, "POLICY");
  line.flag("--live", "Also try each test on the kernel, changing no data", live);
  line.flag("--static", "Leave this machine's disk out", is_static);
  line.exclusive("--live", "--static");
  const OutputFormat format = line.parse_with_format();

  Machine machine(is_static);
  std::optional<PrivateTmpdir> tmp;
  if (live) machine.context.tmpdir = tmp.emplace(print_warning).path();
  Diagnostics diagnostics;
  Json all = Json::array();
  std::string text;
  size_t failed = 0;
  for (const std::string& name : names.all()) {
    const std::vector<TestResult> results = run_tests(name, machine, live, diagnostics);
    if (results.empty()) text += printable(name) + " has no tests\n";
    for (const TestResult& result : results) {
      text += as_text(result);
      all.push_back(as_json(result));
      failed += result.passed() ? 0U : 1U;
    }
  }
  if (report_errors(diagnostics)) return kExitFailure;
  const size_t passed = all.size() - failed;
  print_out(format == OutputFormat::JsonText
                ? json_line({{"passed", passed}, {"failed", failed}, {"tests", std::move(all)}})
                : text + std::to_string(passed) + " passed, " + std::to_string(failed) +
                      " failed\n");
  return failed == 0 ? 0 : kExitProblem;
}

}  // namespace assay
