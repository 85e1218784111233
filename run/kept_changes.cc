#include "run/kept_changes.h"

#include <algorithm>

#include "base/setup_error.h"
#include "sandbox/layer/apply.h"

namespace assay {
namespace {

bool is_withheld(const FileChange& change) {
  return change.standing == FileChange::Standing::Denied &&
         change.kind != FileChange::Kind::Touched;
}

/// A file that was renamed to a denied name has no other copy left.
void clear_away(KeptLayer& layer, Notices& notices) {
  const auto holds_data = [](const FileChange& change) {
    return is_withheld(change) && change.after.size != 0;
  };
  if (std::ranges::none_of(layer.manifest().changes, holds_data)) return layer.discard();
  notices.push_back(
      lone_hint(Severity::Warning,
                fmt::format("the denied files' contents stay in {} until \"assay changes discard\"",
                            layer.path())));
}

}  // namespace

std::string change_list(const Manifest& manifest) {
  std::string out;
  for (const FileChange& change : manifest.changes) {
    if (change.kind == FileChange::Kind::Touched) continue;
    const bool conflict = change.standing == FileChange::Standing::Conflict;
    out += fmt::format("{} {}{}\n", name_of(change.kind), printable(shown(change.path)),
                       conflict ? "  (conflict)" : "");
  }
  return out;
}

Notices denial_warnings(const Manifest& manifest) {
  Notices out;
  for (const FileChange& change : manifest.changes) {
    if (!is_withheld(change)) continue;
    out.push_back(notice_of(Severity::Warning,
                            "Denied by the policy, and never applied: " + shown(change.path)));
  }
  return out;
}

std::string whereabouts(const KeptLayer& layer) {
  return fmt::format("the changes are kept in {} for \"assay changes show|apply|discard\"",
                     layer.path());
}

Applied apply_changes(KeptLayer& layer, Notices& notices) {
  const auto outcome = [&] {
    return std::string(layer.stage() == KeptLayer::Stage::Kept ? "nothing was applied; "
                                                               : "some were applied; ") +
           whereabouts(layer);
  };
  try {
    const std::vector<std::string> conflicts = apply_layer(layer);
    if (conflicts.empty()) {
      clear_away(layer, notices);
      return Applied::All;
    }
    Notice error = notice_of(Severity::Error, fmt::format("Conflict: {} in {} changed meanwhile:",
                                                          count_of(conflicts.size(), "path"),
                                                          layer.manifest().directory));
    for (const std::string& path : conflicts) error.add_line("       " + shown(path));
    error.add_hint(outcome());
    notices.push_back(error);
    return Applied::Conflict;
  } catch (const SetupError& error) {
    notices.push_back(notice_of(Severity::Error, error.what(), outcome()));
    return Applied::Failed;
  }
}

}  // namespace assay
