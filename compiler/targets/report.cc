#include "compiler/targets/report.h"

#include <fmt/core.h>
#include <algorithm>

#include "policy/language/keys.h"

namespace assay {

Fidelity Finding::fidelity() const {
  return remarks.empty() ? Fidelity::Exact
                         : std::ranges::max(remarks, {}, &Remark::fidelity).fidelity;
}

void Finding::add(Fidelity fidelity, std::string text) {
  Remark remark{fidelity, std::move(text)};
  if (std::ranges::find(remarks, remark) == remarks.end()) remarks.push_back(std::move(remark));
}

Report::Report(const Compilation& compilation) {
  const ResolvedPolicy& resolved = compilation.resolved;
  for (const ResolvedRule& rule : resolved.rules) {
    const std::string verb = rule.effect == Effect::Allow ? "allow " : "deny ";
    rules.push_back({verb + describe(rule.rights) + " " + rule.path, rule.span.where()});
    if (compilation.disk_known || !uses_environment(rule.path)) continue;
    rules.back().add(rule.effect == Effect::Allow ? Fidelity::Narrower : Fidelity::Wider,
                     "the variable's value is not known");
  }
  settings = {{"fs"}, {"baseline"}, {"net.mode"}, {"net.unix"}, {"env"}};
  if (!compilation.launches &&
      std::ranges::any_of(compilation.policy.env.set, uses_environment, &EnvSetting::value)) {
    setting("env").add(Fidelity::Narrower, "${env:NAME} in a value is left as it is written");
  }
  for (const Endpoint& endpoint : resolved.net.connect) {
    settings.push_back({subject_of(Direction::Connect, endpoint), endpoint.span.where()});
  }
  for (const Endpoint& endpoint : resolved.net.bind) {
    settings.push_back({subject_of(Direction::Bind, endpoint), endpoint.span.where()});
  }
  if (!resolved.net.resolvers.empty()) settings.push_back({"net.dns"});
  if (resolved.baseline == Baseline::Command && !compilation.launches) {
    setting("baseline").add(Fidelity::Narrower, "no command is named, so its files need rules");
  }
}

Finding& Report::setting(std::string_view subject) {
  const auto found = std::ranges::find(settings, subject, &Finding::subject);
  return found == settings.end() ? settings.emplace_back(Finding{std::string(subject)}) : *found;
}

const Finding* Report::first_wider() const {
  for (const std::vector<Finding>* findings : {&settings, &rules}) {
    const auto found = std::ranges::find(*findings, Fidelity::Wider, &Finding::fidelity);
    if (found != findings->end()) return &*found;
  }
  return nullptr;
}

void Report::leave_gaps(std::vector<Gap> open, const Policy& policy) {
  gaps = std::move(open);
  std::ranges::sort(gaps);
  if (std::ranges::count(gaps, Gap::UnixSockets) != 0 && !policy.net.any_unix) {
    setting("net.unix").add(Fidelity::Exact, "not covered: sockets that no rule names stay open");
  }
  for (const Requirement& requirement : policy.require) {
    Finding& finding = setting(fmt::format("require {}", name_of(requirement.closed)));
    finding.source = requirement.span.where();
    if (std::ranges::count(gaps, requirement.closed) != 0) {
      finding.add(Fidelity::Wider, "this target leaves it open");
    }
  }
}

void Report::lack_network_exceptions(const NetRules& net) {
  if (net.mode == NetMode::Audit) setting("net.mode").add(Fidelity::Exact, "nothing is logged");
  if (net.mode != NetMode::Block) return;
  for (Finding& finding : settings) {
    for (const std::string_view key : {"net.connect", "net.bind", "net.dns"}) {
      if (finding.subject.starts_with(key)) finding.add(Fidelity::Narrower, "stays blocked");
    }
  }
}

void Report::add_dropped_keys(const Policy& policy) {
  if (policy.is_private(Private::Proc))
    setting("fs.private").add(Fidelity::Wider, "not carried over, so /proc shows other processes");
  for (const Key& key : policy_keys()) {
    const IfDropped loss = key.if_dropped;
    if (loss == IfDropped::Never || loss == IfDropped::Unreported || !key.is_set(policy)) continue;
    if (std::ranges::count(settings, key.name, &Finding::subject) != 0) continue;
    Fidelity fidelity = loss == IfDropped::Narrower ? Fidelity::Narrower : Fidelity::Wider;
    if (loss == IfDropped::WiderIfStrict && !policy.commands.is_strict())
      fidelity = Fidelity::Exact;
    setting(key.name).add(fidelity, "not carried over to this target");
  }
}

std::string subject_of(Resource resource) { return fmt::format("limits.{}", name_of(resource)); }

void Report::lack_matches(const ResolvedPolicy& resolved) {
  for (size_t i = 0; i < resolved.rules.size(); ++i) {
    const ResolvedRule& rule = resolved.rules[i];
    const bool allow = rule.effect == Effect::Allow;
    if (rule.glob.empty() && (!allow || rule.form != Form::Children)) continue;
    rules[i].add(allow ? Fidelity::Narrower : Fidelity::Wider,
                 "a pattern cannot be matched without the disk");
  }
}

std::string subject_of(Direction direction, const Endpoint& endpoint) {
  return (direction == Direction::Connect ? "net.connect " : "net.bind ") + endpoint.text;
}

std::vector<std::string> assigned_variables(const Compilation& compilation) {
  Context context = compilation.context;
  context.environment.clear();
  context.knows_environment = false;  // a value may be a secret
  Diagnostics already_reported;
  Environment assigned = build_environment(compilation.policy.env, context, already_reported,
                                           compilation.resolved.net.user_proxy);
  std::ranges::sort(assigned.variables);
  return std::move(assigned.variables);
}

bool has_control_byte(std::string_view text) {
  return std::ranges::any_of(text, [](unsigned char c) { return c < ' ' || c == 0x7F; });
}

}  // namespace assay
