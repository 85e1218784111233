#include "compiler/targets/target.h"

#include <algorithm>

namespace assay {

Output translate(Target target, const Compilation& compilation, const Plan& plan) {
  const auto foreign = [&](Output output) {
    output.report.add_dropped_keys(compilation.policy);
    return output;
  };
  switch (target) {
    case Target::Bwrap: return foreign(to_bwrap(compilation));
    case Target::Firejail: return foreign(to_firejail(compilation));
    case Target::Systemd: return foreign(to_systemd(compilation));
    case Target::Seatbelt: return foreign(to_seatbelt(compilation));
    case Target::C: return foreign(to_c_header(compilation, plan.capabilities.landlock_abi));
    case Target::JsonPlan: break;
  }
  return to_json_plan(compilation, plan);
}

bool mounts_tmpdir(Target target) {
  return target == Target::Bwrap || target == Target::Firejail || target == Target::Systemd;
}

std::optional<std::string> free_tmpdir(const Plan& plan, const FileSystem& fs) {
  std::vector<std::string_view> named{plan.cwd};
  for (const auto* rules : {&plan.rules, &plan.net.unix_sockets}) {
    for (const ResolvedRule& rule : *rules) {
      if (contains(kStandInTmpdir, rule.base)) continue;
      named.emplace_back(rule.base);
      for (const Link& link : rule.links) named.emplace_back(link.path);
      for (const Place& place : rule.places) named.emplace_back(place.path);
    }
  }
  // A mount needs a directory that every machine has.
  for (const char* candidate : {"/var/tmp", "/tmp", "/var/lock"}) {
    std::string directory = Resolver(fs).resolve(candidate).path;
    const auto hidden = [&](std::string_view path) { return contains(directory, path); };
    if (std::ranges::none_of(named, hidden)) return directory;
  }
  return std::nullopt;
}

}  // namespace assay
