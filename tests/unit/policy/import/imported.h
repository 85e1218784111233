#pragma once

#include <stdexcept>

#include "policy/import/import.h"
#include "policy/language/writer.h"
#include "tests/unit/support/policies.h"

namespace assay {

inline Strings texts(const std::vector<Endpoint>& endpoints) {
  Strings out;
  for (const Endpoint& endpoint : endpoints) out.push_back(endpoint.text);
  return out;
}

/// "LINE:COLUMN message"
inline std::string placed(const Diagnostic& d) {
  return std::to_string(d.span.line) + ":" + std::to_string(d.span.column) + " " + d.message;
}

/// An import, as it reads back once it is written.
struct Imported {
  Imported(ForeignFormat format, std::string_view text, const SettingsRoot& root = {}) {
    const std::optional<Policy> result = import_policy(format, "in", text, diagnostics, root);
    if (!result) throw std::runtime_error(formatted(diagnostics));
    policy = parse(write_policy(*result, Defaults::Omit));
  }

  /// As "rwx PATH" and "deny:rwx PATH", without the denies that count only if their path exists.
  Strings rules() const {
    Strings out;
    for (const Rule& rule : policy.rules) {
      if (rule.effect == Effect::Deny && rule.optional) continue;
      std::string line = rule.effect == Effect::Deny ? "deny:" : "";
      if (rule.rights.has(Right::Read)) line += 'r';
      if (rule.rights.has(Right::Write)) line += 'w';
      if (rule.rights.has(Right::Execute)) line += 'x';
      out.push_back(line + " " + rule.path);
    }
    return out;
  }

  Strings said(Code code) const {
    Strings out;
    for (const Diagnostic& diagnostic : diagnostics) {
      if (diagnostic.code == code) out.push_back(placed(diagnostic));
    }
    return out;
  }

  Diagnostics diagnostics;
  Policy policy;
};

/// "code LINE:COLUMN message" of the first error.
inline std::string refusal(ForeignFormat format, std::string_view text) {
  Diagnostics diagnostics;
  if (import_policy(format, "in", text, diagnostics)) return "imported";
  return std::string(name_of(diagnostics.at(0).code)) + " " + placed(diagnostics[0]);
}

}  // namespace assay
