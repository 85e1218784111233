#include "cli/sandbox_policy.h"

#include "base/text.h"
#include "cli/render/console.h"
#include "policy/language/merge.h"

namespace assay {
namespace {

constexpr const char* kFlagSource = "<flags>";

/// Writes the flags out one to a line, so that diagnostics can point at them.
class FlagSource {
 public:
  Span add(const std::string& flag, const std::string& value) {
    const std::string shown = printable(value);
    source_->text += flag + " " + shown + "\n";
    return spans_.at(source_->text.size() - shown.size() - 1, shown.size());
  }

 private:
  std::shared_ptr<Source> source_ = std::make_shared<Source>(Source{kFlagSource, {}});
  SpanFinder spans_{source_};
};

void add_rules(const SandboxRequest& request, Policy& policy, Diagnostics& diagnostics) {
  FlagSource source;
  for (const RuleFlag& flag : request.rules) {
    policy.rules.push_back({Effect::Allow, Origin::Flag, literal_path(flag.path) + "/**",
                            source.add(flag.flag, flag.path), flag.rights});
  }
  const auto add = [&](const char* flag, const std::string& text, Direction direction,
                       std::vector<Endpoint>& list) {
    const auto endpoint = parse_endpoint(text, direction, source.add(flag, text), diagnostics);
    if (endpoint) list.push_back(*endpoint);
  };
  for (const auto& text : request.connect)
    add("--connect", text, Direction::Connect, policy.net.connect);
  for (const auto& text : request.bind) add("--bind", text, Direction::Bind, policy.net.bind);
}

std::optional<Policy> named_policy(const SandboxRequest& request, Diagnostics& diagnostics) {
  if (!request.policies.empty()) return user_catalog().load_all(request.policies, diagnostics);
  if (!request.rules.empty()) {
    return Policy{.name = kFlagSource, .span = start_of(kFlagSource), .net = {NetMode::Block}};
  }
  std::optional<Policy> policy = user_catalog().load(std::string(kDefaultPolicy), diagnostics);
  // Whoever names an exception and no policy means the rest to be blocked.
  if (policy && (!request.connect.empty() || !request.bind.empty()))
    policy->net.mode = NetMode::Block;
  return policy;
}

}  // namespace

std::optional<Policy> policy_for(const SandboxRequest& request, Diagnostics& diagnostics) {
  std::optional<Policy> policy = named_policy(request, diagnostics);
  if (!policy) return std::nullopt;
  add_rules(request, *policy, diagnostics);
  policy->backend = request.backend.value_or(policy->backend);
  policy->baseline = request.baseline.value_or(policy->baseline);
  policy->net.mode = request.net.value_or(policy->net.mode);
  policy->fail_closed = policy->fail_closed || request.fail_closed;
  merge_settings(*policy, {.limits = request.limits});
  apply_environment_flags(request, policy->env);
  return policy;
}

void apply_environment_flags(const SandboxRequest& request, EnvPolicy& env) {
  if (request.env_strict) env.mode = EnvMode::Strict;
  if (request.env_passthrough) env.mode = EnvMode::Inherit;
  env.allow.insert(env.allow.end(), request.env_allow.begin(), request.env_allow.end());
  for (const auto& [name, value] : request.env_set) {
    env.set.push_back({name, literal_env_value(value), start_of(kFlagSource)});
  }
}

}  // namespace assay
