// The input is a policy file.

#include "base/text.h"
#include "fuzz/target.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"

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
  if (!diagnostics.empty()) return;

  const std::string written = write_policy(*policy);
  const std::optional<Policy> again = read_policy("again.yaml", written, diagnostics);
  require(diagnostics.empty() && write_policy(*again) == written, "a written policy reads back");
}

}  // namespace assay
