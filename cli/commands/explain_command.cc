#include "base/json.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/console.h"
#include "compiler/analysis/plan_query.h"
#include "compiler/analysis/suggest.h"
#include "compiler/compile.h"
#include "compiler/services/requests.h"
#include "compiler/services/secrets.h"
#include "doctor/trial.h"

namespace assay {
namespace {

struct Explanation {
  Question question;
  Answer answer;
  std::optional<KernelVerdict> kernel;  ///< nothing if the policy does not start here
  std::string obstacle;
  std::vector<std::string> fixes;
  std::optional<std::string> upstream;  ///< the proxy that the connection would go through
};

std::optional<Question> question_for(Op op, const std::string& target, const Context& context,
                                     Diagnostics& diagnostics) {
  const bool is_socket = target.find('/') != std::string::npos && !names_request(target);
  const bool is_path = op != Op::Bind && (op != Op::Connect || is_socket);
  // The shell leaves ${TMPDIR} to us only in quotes. Any other target is literal.
  const bool expands = target.starts_with("${") || target.starts_with("~/");
  return question_of({op, is_path && !expands ? literal_path(target) : target, is_path, false,
                      start_of("<target>")},
                     context, diagnostics);
}

std::vector<std::string> fixes_for(const Explanation& seen, const Policy& policy,
                                   const Machine& machine) {
  const Answer& answer = seen.answer;
  if (answer.allowed || answer.rule) return {};  // no allow outweighs a deny
  if (const auto request = ServiceRequest::parse(seen.question.target)) {
    const std::optional<std::string> entry = entry_for(*request, policy.net.services);
    return entry ? std::vector{*entry} : std::vector<std::string>();
  }
  if (answer.needs.empty()) {
    const std::string& target = seen.question.is_path ? answer.file.path : seen.question.target;
    const std::pair refused{seen.question.op, target};
    return {"net." + suggest_for_net({&refused, 1}, machine.context, machine.fs).lines().front()};
  }
  const Suggestion suggestion =
      suggest_for({answer.needs.begin(), answer.needs.end()}, policy, machine.context, machine.fs);
  std::vector<std::string> fixes;
  fixes.reserve(suggestion.fragments.size() + suggestion.rules.size());
  for (const std::string& name : suggestion.fragments) fixes.push_back("extends: " + name);
  for (const auto& rule : suggestion.rules) fixes.push_back("fs.allow: " + rule.line());
  return fixes;
}

std::optional<std::string> upstream_for(const Explanation& seen, const Upstream& upstream) {
  std::string_view port = seen.question.target;
  const std::optional<std::string> name = parse_host_name(take_until(port, ':'));
  if (seen.question.is_path || !seen.answer.allowed || !name ||
      !upstream.serves(*name, {{}, parse_port(port).value_or(0)})) {
    return std::nullopt;
  }
  return upstream.tunnel->authority();
}

const char* verdict(bool allowed) { return allowed ? "allowed" : "denied"; }

std::string as_text(const Explanation& seen, const std::string& root) {
  const Answer& answer = seen.answer;
  const Question& question = seen.question;
  std::string out = labelled(verdict(answer.allowed),
                             fmt::format("{} {}", name_of(question.op),
                                         question.is_path ? answer.file.path : question.target));
  if (question.is_path && !root.empty()) out += labelled("  in the root", root);
  for (const Link& link : answer.file.links)
    out += labelled("  symlink", link.path + " -> " + link.target);
  if (answer.rule) {
    out += labelled("  rule", answer.rule->where()) + excerpt(*answer.rule);
  } else {
    out += labelled("  rule", answer.allowed ? "none is needed" : "none grants it");
  }
  if (!seen.kernel) {
    out += labelled("  kernel", "the policy does not start here: " + seen.obstacle);
  } else if (seen.kernel->reason.empty()) {
    out += labelled("  kernel", "the same");
  } else {
    out += labelled("  kernel",
                    ascii_upper(verdict(seen.kernel->allowed)) + ": " + seen.kernel->reason);
  }
  if (seen.upstream) out += labelled("  through", *seen.upstream);
  for (const std::string& fix : seen.fixes) out += labelled("  to allow it, add", fix);
  return out;
}

std::string as_json(const Explanation& seen) {
  const Answer& answer = seen.answer;
  Json links = Json::array();
  for (const Link& link : answer.file.links)
    links.push_back({{"path", link.path}, {"target", link.target}});
  const bool is_path = seen.question.is_path;
  return json_line(
      {{"verdict", verdict(answer.allowed)},
       {"op", name_of(seen.question.op)},
       {is_path ? "path" : "address", is_path ? answer.file.path : seen.question.target},
       {"rule", answer.rule ? Json(answer.rule->where()) : Json()},
       {"symlinks", links},
       {"kernel",
        {{"verdict", seen.kernel ? Json(verdict(seen.kernel->allowed)) : Json()},
         {"reason", seen.kernel ? seen.kernel->reason : seen.obstacle}}},
       {"upstream", seen.upstream ? Json(*seen.upstream) : Json()},
       {"fixes", seen.fixes}});
}

}  // namespace

int run_explain(CommandLine& line) {
  std::string name;
  Op op{};
  std::string target;
  line.operand("POLICY", "A name or a file", name);
  line.operand("OP", join(names_of(op), ", "),
               [&](const std::string& text) { op = CommandLine::named<Op>("OP", text); });
  line.operand("TARGET", "A path, ADDRESS:PORT, NAME:PORT or \"METHOD URL\"", target);
  const OutputFormat format = line.parse_with_format();

  Diagnostics diagnostics;
  std::optional<Policy> policy = load_operand(name, diagnostics);
  Machine machine = policy ? Machine(Machine(false), *policy, diagnostics) : Machine(false);
  if (policy) machine.context = without_secrets(machine.context, policy->net.services);
  const std::optional<Question> question = question_for(op, target, machine.context, diagnostics);
  if (question && question->is_path) {
    machine.pass_descriptor(question->target, start_of("<target>"), diagnostics);
  }
  if (report_errors(diagnostics)) return kExitFailure;
  const PolicyQuery query(*policy, machine.context, machine.fs, diagnostics);
  if (report_errors(diagnostics)) return kExitFailure;

  Explanation seen{*question, query.ask(*question)};
  check_user_namespace(*policy, diagnostics);
  const Plan plan =
      compile(*policy, machine.context, machine.fs, capabilities_for(*policy), diagnostics);
  if (const Diagnostic* error = first_obstacle(diagnostics, policy->fail_closed)) {
    seen.obstacle = error->span.where() + ": " + error->message;
  } else {
    seen.kernel = PlanQuery(plan).ask(*question, seen.answer);
  }
  seen.upstream = upstream_for(seen, plan.net.upstream);
  seen.fixes = fixes_for(seen, *policy, machine);
  print_out(format == OutputFormat::JsonText ? as_json(seen) : as_text(seen, machine.context.root));
  return seen.answer.allowed ? 0 : kExitProblem;
}

}  // namespace assay
