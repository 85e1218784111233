#include "cli/render/changes.h"

#include "base/text.h"

namespace assay {

std::string text_of(const Changes& changes) {
  std::string out = changes.empty() ? "No change in access.\n" : "";
  for (const Change& change : changes) {
    const std::string where = change.rule ? fmt::format("  ({})", change.rule->where()) : "";
    out += fmt::format("{:8}  {:11}  {}\n", name_of(change.kind), change.key,
                       printable(change.message + where));
  }
  return out;
}

}  // namespace assay
