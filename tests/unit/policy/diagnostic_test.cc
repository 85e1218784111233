#include "policy/diagnostic.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

TEST(Diagnostic, LooksLikeACompilers) {
  EXPECT_EQ(formatted(diagnose("fs:\n  allow:\n    - path: /a\n      wirte: true\n")),
            R"(p.yaml:4:7: error: Invalid permission "wirte" [invalid-permission]
    4 |       wirte: true
      |       ^~~~~
      = hint: did you mean "write"?
)");
}

TEST(Diagnostic, ShowsTheRelatedPlace) {
  EXPECT_EQ(formatted(diagnose("name: a\r\n'name': b\r\n")),
            R"(p.yaml:2:1: error: Duplicate key "name" [duplicate-key]
    2 | 'name': b
      | ^~~~~~
p.yaml:1:1: note: first given here
    1 | name: a
      | ^~~~
      = hint: keep one of the two; a new list entry starts with "- "
)");
}

TEST(Diagnostic, CountsColumnsInCharacters) {
  EXPECT_EQ(formatted(diagnose("\xEF\xBB\xBF{name: ééé, names_é: 1}")),
            R"(p.yaml:1:13: error: Unknown key "names_é" [unknown-key]
    1 | {name: ééé, names_é: 1}
      |             ^~~~~~~
      = hint: did you mean "name"?
)");
}

TEST(Diagnostic, CutsALongLineAroundTheError) {
  const std::string padding = repeated("é", 5000);
  const std::string shown =
      formatted(diagnose("{name: " + padding + ", nett: 1, env: {allow: [" + padding + "]}}"));
  EXPECT_LT(shown.size(), 600U);
  EXPECT_PRED2(has, shown, "é, nett: 1");
  EXPECT_TRUE(is_utf8(shown));
}

TEST(Diagnostic, PassesNothingThatATerminalObeys) {
  EXPECT_PRED2(has, formatted(diagnose(R"("\e[2J\u202e": 1)")), R"(Unknown key "\x1b[2J\u202e")");
  EXPECT_EQ(printable("a\n\t\xFF\u009b\U000E0041é"), R"(a\n\t\xff\u009b\U000e0041é)");
}

TEST(Diagnostic, HasTheSeverityOfItsCode) {
  const std::pair<Code, Severity> cases[] = {
      {Code::Unreadable, Severity::Error},      {Code::Conflict, Severity::Error},
      {Code::Unenforceable, Severity::Warning}, {Code::HardLink, Severity::Warning},
      {Code::NamesVisible, Severity::Note},     {Code::MatchedAtLaunch, Severity::Note},
  };
  for (const auto& [code, severity] : cases) {
    const Diagnostic diagnostic(code, start_of("p.yaml"), "", "");
    EXPECT_EQ(diagnostic.severity, severity) << name_of(code);
    EXPECT_EQ(has_errors({diagnostic}), severity == Severity::Error) << name_of(code);
  }
}

TEST(SpanFinder, GoesBackAsWellAsForward) {
  SpanFinder spans(std::make_shared<const Source>(Source{"s", "ab\néd\nef"}));
  const std::pair<size_t, const char*> steps[] = {{8, "s:3:2"}, {5, "s:2:2"},  {3, "s:2:1"},
                                                  {2, "s:1:3"}, {99, "s:3:3"}, {0, "s:1:1"}};
  for (const auto& [offset, place] : steps) {
    const Span span = spans.at(offset);
    EXPECT_EQ(span.where() + ":" + std::to_string(span.column), place);
  }
}

}  // namespace
}  // namespace assay
