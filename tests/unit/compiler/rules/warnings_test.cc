#include "compiler/rules/resolve.h"

#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Diagnostics lint_allows(const std::string& rules) {
  const Host host{{"/data/bin/tool", "/data2/"}};
  return host.compile_policy(parse("fs:\n  allow: [" + rules + "]")).diagnostics;
}

TEST(Warnings, WarnsOfRulesThatMissTheirAim) {
  const std::pair<const char*, const char*> cases[] = {
      {"{path: /data/**}", "no-rights"},
      {"{path: /data/**, read: no}", "no-rights"},
      {"{path: /data/bin/**, execute: yes}", "execute-without-read"},
      {"{path: /data/bin/**, execute: yes}, {path: /data/**, read: yes}", ""},
      {"{path: /data/**, write: yes}, {path: /data/bin/**, read: yes, write: no}",
       "ineffective-restriction"},
      {"{path: /data/bin/tool, write: yes}, {path: /data/bin/tool, read: yes, write: no}",
       "ineffective-restriction"},
      {"{path: /data/**, write: yes}, {path: /data/bin/**, read: yes}", ""},
      {"{path: /data/**, write: yes}, {path: /data2/**, read: yes, write: no}", ""},
      {"{path: /data/**, read: yes, write: no}, {path: /data/bin/**, write: yes}", ""},
  };
  for (const auto& [rules, expected] : cases) {
    EXPECT_EQ(codes(lint_allows(rules)), expected) << rules;
  }
}

TEST(Warnings, PointsAtTheRestrictionAndAtTheGrant) {
  const std::string shown = formatted(lint_allows(
      "\n   {path: /data/**, write: yes},\n   {path: /data/bin/**, read: yes, write: no}"));
  EXPECT_PRED2(has, shown,
               "p.yaml:4:36: warning: \"write: false\" has no effect, because /data/** grants it");
  EXPECT_PRED2(has, shown, "p.yaml:3:11: note: granted here");
}

}  // namespace
}  // namespace assay
