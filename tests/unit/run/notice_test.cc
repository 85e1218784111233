#include "run/notice.h"

#include <gtest/gtest.h>

#include "base/setup_error.h"

namespace assay {
namespace {

TEST(Notice, KeepsItsMembersInStepWithItsText) {
  Notice notice = notice_of(SetupError("Two paths differ:", "compare them"));
  notice.add_hint("or keep both");
  EXPECT_EQ(notice.message, "Two paths differ:");
  EXPECT_EQ(notice.hint, "compare them; or keep both");
  EXPECT_EQ(notice.text, "ERROR: Two paths differ:\nHINT: compare them\nHINT: or keep both\n");
}

TEST(Notice, LetsNoNameStartALineOfItsOwn) {
  Notice notice = notice_of(Severity::Warning, "a\nERROR: b");
  notice.add_line("  c\nBackend: d");
  EXPECT_EQ(notice.message, "a\\nERROR: b\n  c\\nBackend: d");
  EXPECT_EQ(notice.text, "WARN: a\\nERROR: b\n  c\\nBackend: d\n");
}

TEST(Notice, IsLeftOutBelowASeverity) {
  const Notices notices{plain_note("a\n  b\n"), lone_hint(Severity::Warning, "c")};
  EXPECT_EQ(text_of(notices), "a\n  b\nHINT: c\n");
  EXPECT_EQ(text_of(notices, Severity::Warning), "HINT: c\n");
}

}  // namespace
}  // namespace assay
