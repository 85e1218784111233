#include "run/banner.h"

#include <algorithm>
#include <cerrno>

#include "base/text.h"
#include "compiler/lower/lower.h"
#include "compiler/working_copy.h"

namespace assay {
namespace {

constexpr size_t kMaxConflictsShown = 10;

std::string describe(const Conflict& conflict, const Plan& plan) {
  return printable(
      fmt::format("{} (allowed by {})", conflict.path, plan.rules[conflict.allow].base));
}

std::string backend_line(const Plan& plan) {
  if (plan.external())
    return printable(fmt::format("{} ({})", name_of(plan.backend), plan.external()->program));
  if (plan.file_mode() != FileMode::Enforce) return "Landlock (Audit)";
  return "Landlock (ABI " + std::to_string(plan.capabilities.landlock_abi) +
         (plan.confined()->automaton ? ") and BPF-LSM" : ")");
}

std::string files_line(const Plan& plan, Watch watch) {
  if (plan.file_mode() == FileMode::Enforce) {
    return (plan.external() ? "enforced by mounts, but for the warnings (policy "
                            : "enforced (policy ") +
           printable(plan.name) + ", baseline " + std::string(name_of(plan.baseline)) +
           (watch.files ? ", refusals logged)" : ")");
  }
  if (!watch.files) return "NOT enforced and NOT logged";
  return plan.file_mode() == FileMode::Degraded ? "audit (degraded)"
                                                : "audit (logged, not enforced)";
}

std::string exceptions_of(const Plan& plan) {
  constexpr size_t kMaxShown = 4;
  std::vector<std::string> parts;
  for (const auto& [name, list] :
       {std::pair{"connect ", &plan.net.connect}, {"bind ", &plan.net.bind}}) {
    std::vector<std::string> texts;
    for (const Endpoint& endpoint : *list) texts.push_back(endpoint.text);
    if (texts.size() > kMaxShown) texts = {fmt::format("({})", count_of(texts.size(), "rule"))};
    if (!texts.empty()) parts.push_back(name + join(texts, ", "));
  }
  if (!plan.net.services.empty()) parts.push_back(count_of(plan.net.services.size(), "service"));
  if (!plan.net.resolvers.empty()) parts.emplace_back("DNS");
  return join(parts, "; ");
}

std::string upstream_of(const Plan& plan) {
  const Upstream& upstream = plan.net.upstream;
  const bool is_used = plan.mediated().proxy_port != 0 || !plan.net.services.empty();
  if (!is_used || !upstream.http || !upstream.tunnel) return "";
  const std::string tunnel = upstream.tunnel->authority();
  const std::string http = upstream.http->authority();
  return "; through the proxy " + tunnel +
         (http == tunnel ? "" : ", and " + http + " for plain HTTP");
}

std::string network_line(const Plan& plan, Watch watch) {
  const std::string rest = upstream_of(plan) + (plan.net.any_unix ? "; any Unix socket" : "") +
                           (plan.mediated().ports ? "; taken TCP ports are remapped" : "");
  if (plan.net.mode != NetMode::Block) {
    return (watch.network ? "audit (open, each address logged)" : "open, not logged") + rest;
  }
  std::string line = "blocked";
  if (plan.net.has_exceptions()) line += " except " + exceptions_of(plan);
  if (plan.net.fidelity == Fidelity::Wider) line = "WIDER than the policy, which is: " + line;
  return line + (watch.network ? " (refusals logged)" : "") + rest;
}

std::string service_lines(const Plan& plan) {
  std::string out;
  for (const Service& service : plan.net.services) {
    const std::string requests =
        service.lists_requests ? count_of(service.allow.size(), "rule") : "every request";
    out += labelled("  Service", fmt::format("{} at ${} ({}); {} is a stand-in", service.url.text(),
                                             service.url_env, requests, service.secret_env));
  }
  return out;
}

std::string environment_line(const Environment& environment) {
  if (environment.mode == EnvMode::Inherit) return "inherited, secrets included";
  return (environment.mode == EnvMode::Strict ? "strict (" : "scrubbed (") +
         count_of(environment.removed.size(), "variable") + " removed)";
}

std::string root_lines(const Appearance& shown) {
  return (shown.root ? labelled("  Root", shown.root->value) : "") +
         (shown.uid ? labelled("  User", fmt::format("seems to be {}, with no privilege outside",
                                                     shown.uid->value))
                    : "");
}

/// The lines for what is private or hidden, if anything is.
std::string privacy_lines(const Plan& plan) {
  std::vector<std::string> places;
  if (!plan.home.path.empty()) places.emplace_back("~");
  if (const Confined* run = plan.confined()) {
    for (const PrivateDirectory& directory : run->privacy.directories)
      places.push_back(directory.path);
    if (run->privacy.terminals) places.emplace_back("/dev/pts");
    if (run->privacy.processes) places.emplace_back("/proc");
  }
  std::string out = places.empty() ? "" : labelled("  Private", join(places, ", "));
  std::vector<std::string> hidden = hidden_files(plan.rules);
  std::erase_if(hidden, [&](const std::string& path) {
    return plan.evaluator.allows().at(path).empty() || original_of(plan, path) != path;
  });
  if (hidden.empty() || plan.file_mode() != FileMode::Enforce) return out;
  const std::string cwd = original_of(plan, plan.cwd);
  for (std::string& path : hidden) {
    if (contains(cwd, path)) path = rebased(path, cwd, "/").substr(1);
  }
  return out + labelled("  Hidden",
                        hidden.size() > 4 ? count_of(hidden.size(), "file") : join(hidden, ", "));
}

std::string repeatable_lines(const Plan& plan) {
  const Appearance& shown = plan.appearance;
  std::string out;
  if (plan.mediated().clock) {
    out += labelled("  Clock",
                    fmt::format("{} at {} (file times are the host's)",
                                shown.time_frozen == true ? "frozen" : "starts",
                                shown.time_start ? time_text(shown.time_start->value) : "launch"));
  }
  if (plan.mediated().randomness && shown.random_seed) {
    out += labelled("  Random", fmt::format("seed {}, so keys made inside are NOT secret",
                                            shown.random_seed->value));
  }
  return out;
}

/// The lines for limits and lists, of which most policies have none.
std::string control_lines(const Plan& plan) {
  std::vector<std::string> limits;
  for (const PlannedLimit& limit : plan.limits) {
    limits.push_back(
        fmt::format("{} {}", name_of(limit.resource), limit_text(limit.resource, limit.value)));
    if (limit.by == LimitMechanism::Clock) continue;
    limits.back()
        .append(" (")
        .append(name_of(limit.by))
        .append(limit.fidelity == Fidelity::Wider ? ", wider)" : ")");
  }
  std::string out = limits.empty() ? "" : labelled("  Limits", join(limits, ", "));
  if (plan.is_unconfined()) return out;
  out += repeatable_lines(plan);
  if (const SyscallRules& calls = plan.seccomp().lists; calls.any()) {
    out +=
        labelled("  System calls", calls.allowed ? fmt::format("only {}", calls.allowed->size())
                                                 : fmt::format("{} denied", calls.denied.size()));
  }
  if (plan.command_list.empty()) return out;
  const bool enforced = !plan.expected_programs && plan.file_mode() == FileMode::Enforce;
  return out + labelled("  Commands", enforced ? "only those listed" : "NOT restricted");
}

std::string callback_line(const Plan& plan) {
  std::vector<std::string_view> heard;
  for (const Op op : {Op::Read, Op::Write, Op::Execute, Op::Connect, Op::Bind}) {
    if (plan.mediated().decided.has(op)) heard.push_back(name_of(op));
  }
  return heard.empty() ? "" : labelled("  Callback", "decides " + join(heard, ", "));
}

std::string rule_line(const ResolvedRule& rule) {
  std::string line =
      fmt::format("  {:5}  {:20}  {}  [{}", rule.effect == Effect::Allow ? "allow" : "deny",
                  describe(rule.rights), rule.shown(),
                  rule.origin == Origin::Baseline ? rule.span.source->name : rule.span.where());
  if (rule.places.empty()) {
    line += "; covers nothing";
  } else if (rule.fidelity == Fidelity::Exact) {
    line += "; exact";
  } else {
    line += fmt::format("; {}: {}", rule.fidelity == Fidelity::Wider ? "wider" : "narrower",
                        rule.remark);
  }
  for (const Link& link : rule.links) line += fmt::format("; {} -> {}", link.path, link.target);
  return printable(line) + "]\n";
}

std::string exception_line(const char* op, const std::string& target, const Span& span) {
  return printable(fmt::format("  allow  {:20}  {}  [{}]", op, target, span.where())) + "\n";
}

std::string mechanism_lines(const Plan& plan) {
  std::string out;
  if (!plan.home.path.empty()) out += labelled("Private home", plan.home.path);
  if (plan.confined() && !plan.confined()->privacy.directories.empty())
    out += labelled("Private directories",
                    plan.confined()->privacy.mounted ? "mounted" : "supervised");
  if (const FileSupervision& files = plan.mediated().files; files.writes) {
    out += labelled("Supervised", std::string(files.reads ? "every open, and " : "") +
                                      "the calls that write" +
                                      (files.programs ? "; exec is checked" : ""));
  }
  return out;
}

}  // namespace

std::string_view describe(Mechanism mechanism) {
  constexpr std::string_view kWords[] = {"not enforced", "allow dropped", "carve",
                                         "mask",         "bpf-lsm",       "supervision"};
  return kWords[static_cast<size_t>(mechanism)];
}

Notices degradation_reasons(const Plan& plan) {
  Notices out;
  if (plan.capabilities.landlock_abi == 0) {
    out.push_back(notice_of(Severity::Warning, remedy_for(plan.capabilities.absence).cause));
  }
  if (!plan.has_unenforced_conflicts()) return out;
  out.push_back(notice_of(Severity::Warning, "Landlock cannot enforce deny inside allowed path:"));
  const size_t shown = std::min(plan.conflicts.size(), kMaxConflictsShown);
  for (size_t i = 0; i < shown; ++i)
    out.back().add_line("      " + describe(plan.conflicts[i], plan));
  if (shown < plan.conflicts.size()) {
    out.back().add_line(fmt::format("      and {} more", plan.conflicts.size() - shown));
  }
  return out;
}

std::vector<std::string> degradation_hints(const Plan& plan) {
  std::vector<std::string> out;
  if (plan.capabilities.landlock_abi == 0) out.push_back(remedy_for(plan.capabilities.absence).fix);
  if (plan.has_unenforced_conflicts()) {
    out.push_back(
        "set \"backend: auto\" (or pass --backend auto) to enforce the deny, or narrow "
        "the allow at " +
        plan.rules[plan.conflicts.front().allow].span.where());
  }
  return out;
}

std::string unwatched_message(Watch wanted, int error) {
  std::string what = wanted.files || wanted.programs ? "File access" : "Network traffic";
  if ((wanted.files || wanted.programs) && wanted.network) what = "File and network access";
  return what + " cannot be logged: " +
         (error == EBUSY ? remedy_for(Supervision::Taken).cause
                         : fmt::format("no seccomp listener ({})", error_text(error)));
}

std::string banner(const Plan& plan, Watch watch) {
  const std::string surroundings = service_lines(plan) + root_lines(plan.appearance) +
                                   labelled("  Env", environment_line(plan.environment)) +
                                   privacy_lines(plan) + control_lines(plan) + callback_line(plan);
  if (plan.is_unconfined())
    return "Backend: none\n  FS:  NOT enforced\n  Net: open, not logged\n" + surroundings;
  return fmt::format("Backend: {}\n  FS:  {}\n  Net: {}\n{}  Not covered: {}\n", backend_line(plan),
                     files_line(plan, watch), network_line(plan, watch), surroundings,
                     describe(plan.gaps()));
}

std::string plan_details(const Plan& plan, const Context& context) {
  std::string out = "Variables:\n" + labelled("  CWD", context.cwd) +
                    labelled("  HOME", context.home) + labelled("  USER", context.user) +
                    labelled("  TMPDIR", context.tmpdir) + "Rules:\n";
  std::vector<bool> granting(plan.rules.size());
  if (const Confined* run = plan.confined()) {
    for (const Grant& grant : run->ruleset.grants) {
      if (grant.rule != kNoRule) granting[grant.rule] = true;
    }
  }
  for (size_t i = 0; i < plan.rules.size(); ++i) {
    if (plan.rules[i].origin != Origin::Baseline || granting[i] ||
        (plan.external() && !plan.rules[i].places.empty()))
      out += rule_line(plan.rules[i]);
  }
  for (const auto& [name, list] :
       {std::pair{"connect", &plan.net.connect}, {"bind", &plan.net.bind}}) {
    for (const Endpoint& endpoint : *list)
      out += exception_line(name, endpoint.text, endpoint.span);
  }
  for (const Service& service : plan.net.services) {
    for (const RequestRule& rule : service.allow) {
      out += exception_line("request", rule.method + " " + service.url.origin() + rule.path,
                            rule.span);
    }
  }
  for (const ResolvedRule& rule : plan.net.unix_sockets)
    out += exception_line("connect", rule.shown(), rule.span);
  out += mechanism_lines(plan);
  out += plan.conflicts.empty() ? "Conflicts: none\n" : "Conflicts:\n";
  for (const Conflict& conflict : plan.conflicts) {
    out += fmt::format("  {}: {}\n", describe(conflict, plan), describe(conflict.mechanism));
  }
  if (!plan.environment.removed.empty()) {
    out += labelled("Removed from the environment", join(plan.environment.removed, " "));
  }
  return out;
}

}  // namespace assay
