// The input is a foreign policy file, and is tried as each format.

#include "base/text.h"
#include "fuzz/target.h"
#include "policy/import/import.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

void import_as(ForeignFormat from, std::string_view input) {
  Diagnostics diagnostics;
  const std::optional<Policy> policy = import_policy(from, "fuzz", input, diagnostics);
  require(policy.has_value() != has_errors(diagnostics), "a refusal, and only that, has a reason");
  for (const Diagnostic& diagnostic : diagnostics) {
    const std::string shown = format(diagnostic);
    require(is_utf8(shown) && shown.find_first_of("\x1b\r") == std::string::npos,
            "a diagnostic is safe to print");
  }
  if (!policy) return;

  const std::string written = write_policy(*policy, Defaults::Omit);
  diagnostics.clear();
  std::optional<Policy> again = read_policy("again.yaml", written, diagnostics);
  require(diagnostics.empty(), "the result reads back cleanly");
  again->name.clear();
  require(write_policy(*again, Defaults::Omit) == written, "the result reads back the same");
  require(!detect_foreign_format(written), "the result is not taken for a foreign file");
}

}  // namespace

void fuzz(std::string_view input) {
  Diagnostics diagnostics;
  const bool told = require_foreign_format("fuzz", input, diagnostics).has_value();
  require(told != has_errors(diagnostics), "a format is told, or there is a reason");
  for (const std::string_view name : names_of(ForeignFormat{})) {
    import_as(from_name<ForeignFormat>(name).value(), input);
  }
}

}  // namespace assay
