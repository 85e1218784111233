#include "compiler/targets/target.h"

#include <algorithm>

namespace assay {

Names names_of(Target /*unused*/) {
  static constexpr std::string_view kNames[] = {"json",    "bwrap",    "firejail",
                                                "systemd", "seatbelt", "c"};
  return kNames;
}

Output translate(Target target, const Compilation& compilation) {
  static constexpr std::array kTranslators = {to_json_plan, to_bwrap,    to_firejail,
                                              to_systemd,   to_seatbelt, to_c_header};
  Output output = kTranslators.at(static_cast<size_t>(target))(compilation);
  if (target != Target::JsonPlan) output.report.lack_controls(compilation.policy);
  return output;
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
