#include "tests/unit/support/policies.h"

#include <fstream>
#include <sstream>
#include <stdexcept>

#include "base/path.h"
#include "base/text.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"

namespace assay {
namespace {

Rights rights_of(std::string_view letters) {
  Rights rights;
  if (has(letters, "r")) rights.add(Right::Read);
  if (has(letters, "w")) rights.add(Right::Write);
  if (has(letters, "x")) rights.add(Right::Execute);
  return rights;
}

}  // namespace

std::string fs_section(const Strings& rules) {
  std::string allows;
  std::string denies;
  for (std::string_view path : rules) {
    const std::string_view head = take_until(path, ' ');
    const bool deny = head.starts_with("deny");
    std::string rule = write_allow_rule(path, deny ? Rights() : rights_of(head));
    rule.pop_back();
    if (has(head, ":")) rule += ", only: [" + describe(rights_of(head)) + "]";
    if (has(head, "?")) rule += ", optional: true";
    (deny ? denies : allows) += "  - " + rule + "}\n";
  }
  return "fs:\n  allow:\n" + allows + "  deny:\n" + denies;
}

Policy parse(std::string_view text) {
  Diagnostics diagnostics;
  std::optional<Policy> policy = read_policy("p.yaml", text, diagnostics);
  if (!policy || !diagnostics.empty()) throw std::runtime_error(formatted(diagnostics));
  return std::move(*policy);
}

Diagnostics diagnose(std::string_view text) {
  Diagnostics diagnostics;
  read_policy("p.yaml", text, diagnostics);
  tidy(diagnostics);
  return diagnostics;
}

std::string codes(const Diagnostics& diagnostics) {
  Strings names;
  for (const Diagnostic& diagnostic : diagnostics) names.emplace_back(name_of(diagnostic.code));
  return join(names, " ");
}

std::string formatted(const Diagnostics& diagnostics) {
  std::string out;
  for (const Diagnostic& diagnostic : diagnostics) out += format(diagnostic);
  return out;
}

std::string source_file(const std::string& path) {
  const std::ifstream file(ASSAY_SOURCE_DIR "/" + path);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

std::string repeated(std::string_view text, size_t times) {
  std::string out;
  out.reserve(text.size() * times);
  for (size_t i = 0; i < times; ++i) out += text;
  return out;
}

}  // namespace assay
