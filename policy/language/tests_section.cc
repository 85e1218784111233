#include "policy/language/sections.h"

namespace assay {
namespace {

std::optional<Expectation> read_test(const Field& entry, FieldReader& read) {
  static constexpr std::string_view kOutcomes[] = {"allow", "deny"};
  const size_t reported = read.diagnostics().size();
  Expectation test;
  size_t targets = 0;
  bool has_op = false;
  std::optional<size_t> outcome;
  const auto target = [&](const Field& f) {
    ++targets;
    test.is_path = f.name() == "path";
    test.target = (test.is_path ? read.path(f) : read.text(f)).value_or("");
    test.span = f.span();
  };
  read.keys(entry, {{"op", [&](const Field& f) { has_op = read.choice(f, test.op); }},
                    {"path", target},
                    {"address", target},
                    {"expect", [&](const Field& f) { outcome = read.index_among(f, kOutcomes); }}});
  if (read.diagnostics().size() != reported) return std::nullopt;

  const bool fits = test.op == Op::Connect || test.is_path != (test.op == Op::Bind);
  if (!has_op || !outcome || targets != 1 || !fits) {
    read.report(Code::MissingKey, entry.span(), "A test needs \"op\", \"expect\" and one target",
                "read, write and execute take \"path\"; bind takes \"address\"; connect takes "
                "either");
    return std::nullopt;
  }
  test.allowed = outcome == 0U;
  return test;
}

}  // namespace

void read_tests(const Field& list, FieldReader& read, Policy& policy) {
  for (const Node* item : read.items(list)) {
    if (auto test = read_test({list.key, item}, read)) policy.tests.push_back(std::move(*test));
  }
}

}  // namespace assay
