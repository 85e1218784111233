#include <algorithm>

#include "base/json.h"
#include "base/text.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "doctor/examine.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

Check check_policy(Policy policy, Diagnostics& diagnostics, const Examination& host) {
  policy.fail_closed = true;
  const std::string name = policy.name;
  const std::string backend = fmt::format("backend.{}", name_of(policy.backend));
  compile(std::move(policy), host_context(), host_disk(), host.capabilities, diagnostics);
  if (const Diagnostic* error = first_obstacle(diagnostics, true)) {
    return {"policy", false,
            fmt::format("{}: {}; {}", error->span.where(), error->message, error->hint)};
  }
  if (!std::ranges::find(host.checks, backend, &Check::name)->ok) {
    return {"policy", false, fmt::format("needs {}; see above", backend)};
  }
  return {"policy", true, name + " can be fully enforced"};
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
