#include <algorithm>

#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/render/console.h"
#include "compiler/compile.h"
#include "compiler/services/secrets.h"
#include "compiler/targets/json_plan.h"
#include "compiler/targets/target.h"
#include "doctor/trial.h"
#include "sandbox/host_context.h"

namespace assay {
namespace {

struct CompileRequest {
  std::string policy;
  Target target = Target::JsonPlan;
  std::optional<int> abi;
  Context given;  ///< the values of --var
  bool is_static = false;
  bool allow_wider = false;
  OutputFormat format = OutputFormat::Text;
};

void take_variable(const std::string& text, Context& given) {
  constexpr std::string_view kNames[] = {"CWD", "HOME", "TMPDIR", "USER"};
  std::string* const slots[] = {&given.cwd, &given.home, &given.tmpdir, &given.user};
  std::string_view value = text;
  const std::string_view name = take_until(value, '=');
  const auto* found = std::ranges::find(kNames, name);
  if (found == std::end(kNames)) CommandLine::refuse("--var", text, suggest(name, kNames));
  if (name == "USER" ? value.empty() : !value.starts_with('/')) {
    CommandLine::refuse("--var", text, "write USER=NAME, or an absolute path as in HOME=/home/ann");
  }
  *slots[found - kNames] = value;
}

CompileRequest parse_options(CommandLine& line) {
  CompileRequest request;
  bool has_variables = false;
  line.operand("POLICY", "A name or a file; - is standard input", request.policy);
  line.choice<Target>("--target", "What to print", request.target);
  line.required("--target");
  line.value("--abi", "N", "Compile for this Landlock ABI", [&](const std::string& text) {
    request.abi = CommandLine::whole_number("--abi", text, 0, 999);
  });
  line.repeated("--var", "NAME=VALUE", "Give CWD, HOME, USER or TMPDIR this value",
                [&](const std::string& text) {
                  take_variable(text, request.given);
                  has_variables = true;
                });
  line.flag("--static", "Leave this machine's disk and kernel out", request.is_static);
  line.flag("--allow-wider", "Print the result even if it allows more than the policy",
            request.allow_wider);
  line.choice<OutputFormat>("--format", "How to print the report", request.format);
  line.parse();
  if (request.target == Target::C) {
    if (has_variables) {
      throw SetupError("--var does not go with --target c",
                       "the header finds the values when the program runs");
    }
    request.is_static = true;
    request.abi = std::max(request.abi.value_or(1), 1);
    request.given = {"/cwd", "/home/user", "user"};
  }
  return request;
}

Context context_for(const CompileRequest& request, const FileSystem& fs) {
  const Context& given = request.given;
  const Context host = host_context();
  const auto canonical = [&](const std::string& path) { return Resolver(fs).resolve(path).path; };
  Context context{
      .cwd = given.cwd.empty() ? host.cwd : canonical(given.cwd),
      .home = given.home.empty() ? host.home : given.home,
      .user = given.user.empty() ? host.user : given.user,
      .tmpdir = given.tmpdir.empty() ? std::string(kStandInTmpdir) : canonical(given.tmpdir),
      .environment = host.environment,
      // The others find their own way to enforce file rules, and need no word on Landlock's.
      .audit = request.target != Target::JsonPlan,
      .knows_environment = !request.is_static};
  locate(context, fs);
  return context;
}

Capabilities kernel_for(const CompileRequest& request, const Policy& policy) {
  Capabilities capabilities = ideal_capabilities();
  if (request.target != Target::JsonPlan && request.target != Target::C) return capabilities;
  if (!request.is_static) capabilities = capabilities_for(policy);
  if (request.abi) capabilities.landlock_abi = *request.abi;
  return capabilities;
}

std::string finding_text(const Finding& finding) {
  std::string out =
      fmt::format("{:8}  {}", name_of(finding.fidelity()), printable(finding.subject));
  out += finding.source.empty() ? "\n" : fmt::format("  [{}]\n", printable(finding.source));
  for (const Remark& remark : finding.remarks) {
    const bool note = remark.fidelity == Fidelity::Exact;
    out += std::string(12, ' ') + labelled(note ? "note" : name_of(remark.fidelity), remark.text);
  }
  return out;
}

/// The baseline's many rules are counted where they fare alike.
std::string report_text(const Report& report) {
  std::string out;
  std::vector<Finding> baseline;
  for (const Finding& finding : report.rules) {
    if (finding.source.starts_with("builtin:baseline/")) {
      baseline.push_back(finding);
    } else {
      out += finding_text(finding);
    }
  }
  while (!baseline.empty()) {
    const std::vector<Remark> remarks = baseline.front().remarks;
    const size_t count =
        std::erase_if(baseline, [&](const Finding& other) { return other.remarks == remarks; });
    out += finding_text({count_of(count, "baseline rule"), "", remarks});
  }
  for (const Finding& finding : report.settings) out += finding_text(finding);
  std::vector<std::string_view> gaps(report.gaps.size());
  std::ranges::transform(report.gaps, gaps.begin(), name_of<Gap>);
  return gaps.empty() ? out : out + labelled("Not covered", join(gaps, ", "));
}

int print_translation(const CompileRequest& request, const Compilation& compilation,
                      const Plan& plan) {
  const std::string target(name_of(request.target));
  try {
    const Output output = translate(request.target, compilation, plan);
    const Finding* wider = output.report.first_wider();
    const bool refused = wider != nullptr && !request.allow_wider;
    if (request.format == OutputFormat::JsonText) {
      print_err(json_line(report_json(output.report)));
    } else {
      print_err(report_text(output.report));
      if (refused) {
        print_error(
            fmt::format("The {} target would allow more than the policy does", target),
            fmt::format("change what is marked wider (such as {}), or accept it with --allow-wider",
                        wider->subject));
      }
    }
    if (refused) return kExitProblem;
    print_out(output.text);
    return 0;
  } catch (const Unspellable& refusal) {
    print_error(
        fmt::format("The {} target cannot hold \"{}\": {}", target, refusal.text, refusal.reason),
        "rename it, or use another target");
    return kExitProblem;
  }
}

}  // namespace

int run_compile(CommandLine& line) {
  const CompileRequest request = parse_options(line);
  const FileSystem& disk = disk_for(request.is_static);
  Diagnostics diagnostics;
  std::optional<Policy> policy = load_operand(request.policy, diagnostics);
  if (!policy) return print_diagnostics(diagnostics);
  Policy lowered = *policy;
  lowered.fail_closed = lowered.fail_closed && !request.allow_wider;
  if (request.target != Target::JsonPlan) {
    // Conflicts, gaps and process controls are the target's to judge.
    lowered.backend = Backend::Auto;
    lowered.require.clear();
    lowered.private_places.clear();
    lowered.limits = {};
    lowered.commands = {};
    lowered.net.services.clear();
    lowered.appearance.root.reset();
    lowered.appearance.uid.reset();
  }
  if (!request.is_static) check_user_namespace(lowered, diagnostics);
  const View view = view_for(lowered, context_for(request, disk), disk, diagnostics);
  const FileSystem& fs = view.fs;
  Context context = without_secrets(view.context, policy->net.services);
  const Capabilities kernel = kernel_for(request, *policy);
  if (request.given.tmpdir.empty() && mounts_tmpdir(request.target)) {
    Diagnostics ignored;
    const auto tmpdir = free_tmpdir(compile(lowered, context, fs, kernel, ignored), fs);
    if (!tmpdir) {
      print_error(
          "A private ${TMPDIR} would hide paths of the policy in /var/tmp, /tmp or /var/lock",
          "name a directory of yours with --var TMPDIR=DIR");
      return kExitProblem;
    }
    context.tmpdir = *tmpdir;
  }
  const Plan plan = compile(std::move(lowered), context, fs, kernel, diagnostics);
  if (const int status = print_diagnostics(diagnostics)) return status;
  return print_translation(
      request, {*policy, context, plan, !request.is_static, !request.given.tmpdir.empty()}, plan);
}

}  // namespace assay
