#include "base/duration.h"

#include <gtest/gtest.h>

namespace assay {
namespace {

TEST(Duration, ReadsEachUnit) {
  const std::pair<const char*, int64_t> cases[] = {
      {"30", 30'000},  {"30s", 30'000},   {"1.5s", 1500}, {"500ms", 500},
      {"5m", 300'000}, {"2h", 7'200'000}, {"0.0001", 1},  {"8760h", 31'536'000'000},
  };
  for (const auto& [text, milliseconds] : cases) {
    EXPECT_EQ(parse_duration(text), std::chrono::milliseconds(milliseconds)) << text;
  }
}

TEST(Duration, RefusesTheRest) {
  for (const char* text :
       {"", "s", "0", "-1", "5 m", "5M", "1m30s", "1e3", "inf", "nan", "8761h"}) {
    EXPECT_FALSE(parse_duration(text).has_value()) << text;
  }
}

}  // namespace
}  // namespace assay
