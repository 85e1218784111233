#include "policy/language/process_controls.h"

#include <gtest/gtest.h>

#include "policy/language/writer.h"
#include "tests/unit/support/policies.h"

namespace assay {
namespace {

TEST(Controls, ReadSizesInPowersOfTwo) {
  for (const char* text :
       {"512M", "512m", "512Mi", "0.5Gi", "512MiB", "512MB", "0.5G", "524288K", "536870912"}) {
    EXPECT_EQ(parse_limit(Resource::Memory, text), 512U << 20U) << text;
  }
  for (const char* text :
       {"", "512", "M", "-1G", "1 G", "50%", "1X", "1GX", "infG", "nanG", "9999999T"}) {
    EXPECT_EQ(parse_limit(Resource::Memory, text), std::nullopt) << text;
  }
  for (const char* text : {"", "0", "-1", "1.5", "4194305", "99999999999999999999999"}) {
    EXPECT_EQ(parse_limit(Resource::Processes, text), std::nullopt) << text;
  }
}

TEST(Controls, ReadAPercentageOnlyOfProcessorTime) {
  EXPECT_EQ(parse_limit(Resource::CpuPercent, "50%"), 50U);
  for (const char* text : {"%", "0%", "50%%"}) {
    EXPECT_EQ(parse_limit(Resource::CpuPercent, text), std::nullopt) << text;
  }
  EXPECT_EQ(parse_limit(Resource::Processes, "50%"), std::nullopt);
  EXPECT_PRED2(has, formatted(diagnose("limits: {memory: 50%}")), "a percentage would differ");
}

TEST(Controls, MergeAndAreWrittenAsTheyRead) {
  Policy policy = parse("{limits: {timeout: 1m, memory: 1G}, commands: {allow: [ls], mode: warn}}");
  Policy later = parse(
      "{limits: {memory: 1536M, processes: 9}, syscalls: {allow: []}, commands: {allow: [id]}, "
      "process: {aslr: no}}");
  merge_settings(policy, later);
  merge_lists(policy, later);
  EXPECT_PRED2(has, write_policy(policy), R"(
limits:
  timeout: "60s"
  memory: "1536M"
  processes: 9

syscalls:
  allow: []

commands:
  allow: [ls, id]
  mode: warn

process:
  aslr: false
)");
}

}  // namespace
}  // namespace assay
