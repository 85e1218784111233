#include "cli/render/layer_report.h"

#include <algorithm>

#include "base/setup_error.h"
#include "cli/render/console.h"
#include "sandbox/layer/apply.h"

namespace assay {
namespace {

bool is_withheld(const FileChange& change) {
  return change.standing == FileChange::Standing::Denied &&
         change.kind != FileChange::Kind::Touched;
}

/// A file that was renamed to a denied name has no other copy left.
void clear_away(KeptLayer& layer) {
  const auto holds_data = [](const FileChange& change) {
    return is_withheld(change) && change.after.size != 0;
  };
  if (std::ranges::none_of(layer.manifest().changes, holds_data)) return layer.discard();
  print_err(labelled("HINT", "the denied files' contents stay in " + layer.path() +
                                 " until \"assay changes discard\""));
}

}  // namespace

std::string change_list(const Manifest& manifest) {
  std::string out;
  for (const FileChange& change : manifest.changes) {
    if (change.kind == FileChange::Kind::Touched) continue;
    out.append(name_of(change.kind)).append(" " + printable(shown(change.path)) + "\n");
  }
  return out;
}

std::string denial_warnings(const Manifest& manifest) {
  std::string out;
  for (const FileChange& change : manifest.changes) {
    if (!is_withheld(change)) continue;
    out += labelled("WARN", "Denied by the policy, and never applied: " + shown(change.path));
  }
  return out;
}

std::string whereabouts(const KeptLayer& layer) {
  return "the changes are kept in " + layer.path() + " for \"assay changes show|apply|discard\"";
}

int apply_and_report(KeptLayer& layer) {
  const auto outcome = [&] {
    return std::string(layer.stage() == KeptLayer::Stage::Kept ? "nothing was applied; "
                                                               : "some were applied; ") +
           whereabouts(layer);
  };
  try {
    const std::vector<std::string> conflicts = apply_layer(layer);
    if (conflicts.empty()) {
      clear_away(layer);
      return 0;
    }
    std::string out = labelled("ERROR", "Conflict: " + count_of(conflicts.size(), "path") + " in " +
                                            layer.manifest().directory + " changed meanwhile:");
    for (const std::string& path : conflicts) out += "       " + printable(shown(path)) + "\n";
    print_err(out + labelled("HINT", outcome()));
    return kExitProblem;
  } catch (const SetupError& error) {
    print_error(error.what(), outcome());
    return kExitFailure;
  }
}

}  // namespace assay
