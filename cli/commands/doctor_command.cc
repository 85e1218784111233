#include <algorithm>

#include "base/json.h"
#include "base/text.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "compiler/lower/lower.h"
#include "doctor/examine.h"
#include "doctor/trial.h"
#include "run/banner.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

std::string mechanisms_of(const Plan& plan) {
  std::vector<std::string_view> used;
  for (const Conflict& conflict : plan.conflicts) {
    const std::string_view words = describe(conflict.mechanism);
    if (std::ranges::count(used, words) == 0) used.push_back(words);
  }
  const std::string_view by_name = describe(Mechanism::Supervise);
  if (plan.mediated().files.writes && std::ranges::count(used, by_name) == 0)
    used.push_back(by_name);
  return used.empty() ? "" : fmt::format(" (denies by {})", join(used, ", "));
}

Check check_policy(Policy policy, Diagnostics& diagnostics, const Examination& host) {
  policy.fail_closed = true;
  const std::string name = policy.name;
  const std::string backend = fmt::format("backend.{}", name_of(policy.backend));
  check_user_namespace(policy, diagnostics);
  const Machine machine(Machine(false), policy, diagnostics);
  const Plan plan =
      compile(std::move(policy), machine.context, machine.fs, host.capabilities, diagnostics);
  if (const Diagnostic* error = first_obstacle(diagnostics, true)) {
    return {"policy", false,
            fmt::format("{}: {}; {}", error->span.where(), error->message, error->hint)};
  }
  if (!std::ranges::find(host.checks, backend, &Check::name)->ok) {
    return {"policy", false, fmt::format("needs {}; see above", backend)};
  }
  std::vector<std::string> parts{name + " can be enforced" + mechanisms_of(plan)};
  for (const Diagnostic& diagnostic : diagnostics) {
    if (diagnostic.code == Code::Narrower)
      parts.push_back(
          fmt::format("NARROWER at {}: {}", diagnostic.span.where(), diagnostic.message));
  }
  if (!plan.gaps().empty()) parts.push_back("Not covered: " + describe(plan.gaps()));
  return {"policy", true, join(parts, ". ")};
}

std::string as_json(const Examination& host) {
  Json checks = Json::array();
  for (const Check& check : host.checks) {
    checks.push_back({{"name", check.name}, {"ok", check.ok}, {"detail", check.detail}});
  }
  return json_line({{"landlock", {{"abi", host.capabilities.landlock_abi}}}, {"checks", checks}});
}

std::string as_text(const Examination& host) {
  std::string out;
  for (const Check& check : host.checks) {
    out +=
        fmt::format("{}  {:20}  {}\n", check.ok ? "ok" : "no", check.name, printable(check.detail));
  }
  return fmt::format("{}\nFile confinement {} on this machine.\n", out,
                     host.confines_files ? "works" : "does NOT work");
}

}  // namespace

int run_doctor(CommandLine& line) {
  std::optional<std::string> name;
  bool load_bpf = false;
  line.value("-p,--policy", "NAME|FILE", "Also check that this policy can be enforced here",
             [&](const std::string& text) { name = text; });
  line.flag("--load-bpf", "Also try bpf-lsm, which loads a program as root", load_bpf);
  const OutputFormat format = line.parse_with_format();

  Diagnostics diagnostics;
  std::optional<Policy> policy;
  if (name) policy = user_catalog().load(*name, diagnostics);
  if (name && !policy) return print_diagnostics(diagnostics);

  Examination host = examine_host(load_bpf, print_warning);
  bool ok = host.confines_files;
  if (policy) {
    host.checks.push_back(check_policy(std::move(*policy), diagnostics, host));
    ok = host.checks.back().ok;
  }
  print_out(format == OutputFormat::JsonText ? as_json(host) : as_text(host));
  return ok ? 0 : kExitProblem;
}

}  // namespace assay
