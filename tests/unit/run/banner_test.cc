#include "run/banner.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

Host home() {
  Host host{{"/home/ann/.ssh/id", "/home/ann/notes"}};
  host.context.environment = {"NPM_TOKEN=hunter2"};
  return host;
}

Plan conflicted(const std::string& keys = "") {
  return home().compile({"r ~/**", "deny ~/.ssh/**"}, keys).plan;
}

TEST(Banner, SaysWhatIsEnforcedAndWhatIsNot) {
  const Plan plan = home().compile({"r ~/**"}, "net: {mode: block}").plan;
  EXPECT_EQ(banner(plan, watch_for(plan, false)), R"(Backend: Landlock (ABI 11)
  FS:  enforced (policy p, baseline system)
  Net: blocked
  Env: scrubbed (1 variable removed)
  Not covered: file metadata (chmod, chown, times, xattrs); System V IPC
)");
  EXPECT_EQ(text_of(degradation_reasons(plan)), "");
}

TEST(Banner, ExplainsADegradedRun) {
  const Plan plan = conflicted();
  EXPECT_EQ(text_of(degradation_reasons(plan)),
            "WARN: Landlock cannot enforce deny inside allowed path:\n"
            "      /home/ann/.ssh (allowed by /home/ann)\n");
  EXPECT_PRED2(has, banner(plan, watch_for(plan, false)),
               "Backend: Landlock (Audit)\n  FS:  audit (degraded)\n");
  EXPECT_PRED2(has, join(degradation_hints(plan), "\n"), "backend: auto");
  EXPECT_PRED2(has, join(degradation_hints(plan), "\n"), "p.yaml:3");
}

TEST(Banner, NamesWhyLandlockIsMissing) {
  Host host = home();
  host.capabilities = {0, Absence::OffAtBoot};
  const Plan plan = host.compile({"r ~/**"}).plan;
  EXPECT_PRED2(has, text_of(degradation_reasons(plan)), "switched off at boot");
  EXPECT_PRED2(has, join(degradation_hints(plan), "\n"), "lsm=");
}

TEST(Banner, ClaimsNoAuditThatIsNotRunning) {
  EXPECT_PRED2(has, banner(conflicted(), {}),
               "FS:  NOT enforced and NOT logged\n  Net: open, not logged\n");
}

TEST(Banner, DetailsNameOriginsAndMechanismsButNoValue) {
  const std::string details = plan_details(conflicted(kAuto), home().context);
  EXPECT_PRED2(has, details, "/home/ann/**  [p.yaml:3; narrower: carved");
  EXPECT_PRED2(has, details, "/home/ann/.ssh (allowed by /home/ann): carve\n");
  EXPECT_PRED2(has, details, "NPM_TOKEN");
  EXPECT_FALSE(has(details, "hunter2"));
}

}  // namespace
}  // namespace assay
