#include "base/duration.h"

#include <gtest/gtest.h>

namespace assay {
namespace {

TEST(Duration, ReadsEachUnit) {
  const std::pair<const char*, int64_t> cases[] = {
      {"30", 30'000},       {"30s", 30'000},    {"1.5s", 1500},        {"500ms", 500},
      {"5m", 300'000},      {"2h", 7'200'000},  {"0.0001", 1},         {"8760h", 31'536'000'000},
      {"1h30m", 5'400'000}, {"10min", 600'000}, {"1h0m0s", 3'600'000}, {"1d1hr1sec1ms", 90'001'001},
  };
  for (const auto& [text, milliseconds] : cases) {
    EXPECT_EQ(parse_duration(text), std::chrono::milliseconds(milliseconds)) << text;
  }
}

TEST(Duration, RefusesTheRest) {
  for (const char* text : {"", "s", "0", "-1", "5 m", "5M", "30s1m", "1m1min", "1h30", "1h-1m",
                           "1.2.3s", "0h0m", "50%", "1e3", "inf", "nan", "8761h"}) {
    EXPECT_FALSE(parse_duration(text).has_value()) << text;
  }
}

}  // namespace
}  // namespace assay
