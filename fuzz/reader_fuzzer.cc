// The input is a policy file.

#include "base/text.h"
#include "fuzz/target.h"
#include "policy/language/editor.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "policy/yaml/decode.h"
#include "tests/unit/support/yaml_trees.h"

namespace assay {

void fuzz(std::string_view input) {
  Diagnostics diagnostics;
  const std::optional<Policy> policy = read_policy("fuzz.yaml", input, diagnostics);
  require(policy || has_errors(diagnostics), "a refusal has a reason");
  tidy(diagnostics);
  for (const Diagnostic& diagnostic : diagnostics) {
    const std::string shown = format(diagnostic);
    require(is_utf8(shown) && shown.find_first_of("\x1b\r") == std::string::npos,
            "a diagnostic is safe to print");
  }
  if (is_utf8(input) && (diagnostics.empty() || diagnostics.front().code != Code::Encoding)) {
    const auto [common, full] = read_both_ways(decode("fuzz.yaml", input));
    require(common == full, "the common form is read as yaml-cpp reads it");
  }
  if (!diagnostics.empty()) return;

  const std::string written = write_policy(*policy);
  const std::optional<Policy> again = read_policy("again.yaml", written, diagnostics);
  require(diagnostics.empty() && write_policy(*again) == written, "a written policy reads back");

  PolicyEditor editor(input);
  const size_t rules = editor.own().rules.size();
  editor.append("extends", "tmp");
  editor.append("net.connect", "443");
  require(editor.append("fs.allow", "{path: a}"), "a rule can be added");
  const auto first = std::ranges::find(editor.own().rules, Effect::Allow, &Rule::effect);
  editor.grant(static_cast<size_t>(first - editor.own().rules.begin()), kAllRights);
  const std::optional<Policy> edited = read_policy("edited.yaml", editor.bytes(), diagnostics);
  require(diagnostics.empty() && edited->rules.size() == rules + 1, "an edited policy reads back");
}

}  // namespace assay
