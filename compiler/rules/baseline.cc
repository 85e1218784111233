#include "compiler/rules/baseline.h"

#include <iterator>

#include "compiler/lower/external_backend.h"
#include "policy/catalog.h"

namespace assay {
namespace {

Rule implicit_rule(std::string_view source, std::string path, Rights rights) {
  return {Effect::Allow, Origin::Baseline, std::move(path),
          start_of("builtin:" + std::string(source)), rights};
}

}  // namespace

std::vector<Rule> implicit_rules(const Policy& policy, const NetRules& net,
                                 const Command& command) {
  std::vector<Rule> rules{implicit_rule("tmpdir", "${TMPDIR}/**", {Right::Read, Right::Write})};
  if (policy.baseline == Baseline::None) return rules;

  const auto add = [&](std::string_view part) {
    std::ranges::move(baseline_rules(part), std::back_inserter(rules));
  };
  add("command");
  if (policy.baseline == Baseline::System) {
    add("system");
    if (!net.is_closed()) add("resolver");
  }
  for (const Need& need : command.needs) {
    Rights rights{Right::Read};
    if (need.role != Need::Role::SearchPath) rights.add(Right::Execute);
    // Mounts must also show the symlinks on the way.
    for (const std::string& path : is_wrapper(policy.backend) ? need.names : need.paths) {
      rules.push_back(implicit_rule(name_of(need.role), literal_path(path), rights));
    }
  }
  return rules;
}

std::vector<ResolvedRule> stream_rules(const Policy& policy, const Context& context) {
  std::vector<ResolvedRule> rules;
  if (policy.baseline == Baseline::None) return rules;
  for (const Stream& stream : context.streams) {
    if (stream.directory) continue;
    ResolvedRule rule{{implicit_rule("stream", stream.path, stream.rights), stream.path}};
    rule.places.push_back({stream.path,
                           FileKind::File,
                           Reach::Self,
                           accesses_of(stream.rights) & kFileAccesses,
                           {},
                           stream.descriptor});
    rules.push_back(std::move(rule));
  }
  return rules;
}

}  // namespace assay
