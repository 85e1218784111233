#include "policy/language/appearance.h"

#include <gtest/gtest.h>

namespace assay {
namespace {

TEST(Appearance, ReadsATimeInEachNotation) {
  for (const char* text : {"2000-01-01", "2000-01-01T00:00:00Z", "2000-01-01T05:30:00+05:30",
                           "1999-12-31T16:00:00-08:00", "2000-01-01 00:00:00+00:00",
                           "2000-01-01T01:00:00+0100", "@946684800"}) {
    EXPECT_EQ(kTimeNotation.parse(text), 946684800) << text;
  }
}

TEST(Appearance, WritesATimeAsItIsRead) {
  for (const char* text : {"1970-01-01T00:00:00Z", "2024-02-29T13:14:15Z", "2199-12-31T23:59:59Z"})
    EXPECT_EQ(time_text(kTimeNotation.parse(text).value_or(1)), text);
}

TEST(Appearance, RefusesWhatIsNoTimeOrIsOutOfRange) {
  for (const char* text :
       {"", "@", "now", "946684800", "@-1", "@1.5", "@7258118400", "1969-12-31", "2200-01-01",
        "2023-02-29", "2000-13-01", "2000-1-1", "2000-01-01T00:00:00", "2000-01-01T24:00:00Z",
        "2000-01-01T00:00:60Z", "2000-01-01T00:00:00Zx", "1970-01-01T00:00:00+01:00"}) {
    EXPECT_EQ(kTimeNotation.parse(text), std::nullopt) << text;
  }
}

TEST(Appearance, ReadsSeedsAndUserIdsUpToTheirLimits) {
  EXPECT_EQ(kSeedNotation.parse("18446744073709551615"), UINT64_MAX);
  EXPECT_EQ(kUidNotation.parse("0"), 0U);
  EXPECT_EQ(kUidNotation.parse("4294967294"), 4294967294U);
  EXPECT_EQ(kUidNotation.parse("4294967295"), std::nullopt);
  for (const char* text : {"", "-1", "+1", " 1", "1.0", "0x10", "root", "18446744073709551616"}) {
    EXPECT_EQ(kSeedNotation.parse(text), std::nullopt) << text;
    EXPECT_EQ(kUidNotation.parse(text), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace assay
