#include "compiler/git/guard.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

constexpr const char* kHook = "/work/node_modules/a/.git/hooks/new";
constexpr const char* kGuarded = R"(backend: auto
fs:
  guard_git: true
  allow: [{path: "**", read: true, write: true}]
  deny:
    - {path: "**/.env", hide: true, except: [node_modules/]}
)";

Host host_with_a_dependency(bool postpones) {
  Host host{{"/work/node_modules/a/.git/hooks/", "/work/node_modules/a/key.pem", "/work/src/"}};
  host.context.postpones = postpones;
  host.capabilities.supervision = Supervision::Available;
  return host;
}

Plan plan_for(const Host& host, const std::string& policy) {
  return host.compile_policy(parse(policy)).plan;
}

TEST(GuardGit, ALaunchLeavesDependenciesToTheSupervisor) {
  const Host host = host_with_a_dependency(true);
  Plan plan = plan_for(host, kGuarded);
  EXPECT_EQ(std::ranges::count(host.fs.listed(), "/work/src"), 1);
  EXPECT_EQ(std::ranges::count(host.fs.listed(), "/work/node_modules"), 0);
  EXPECT_TRUE(plan.mediated().files.writes);

  Resolver resolver(host.fs);
  Diagnostics said;
  const Evaluator guards(guard_postponed(plan.git, plan.evaluator, host.context, resolver, said));
  EXPECT_EQ(codes(said), "");
  EXPECT_TRUE(guards.denies().at(kHook).has(Access::Entry));
  EXPECT_TRUE(plan.git.repositories.postponed.empty());
  EXPECT_TRUE(plan.git.repositories.checkouts.contains("/work/node_modules/a"));
}

TEST(GuardGit, NothingIsPostponedThatAnotherRuleOrTheHostNeedsAtOnce) {
  const auto is_guarded = [](const Plan& plan) {
    return plan.git.repositories.postponed.empty() &&
           !plan.evaluator.judge(kHook, Access::Entry).allowed;
  };
  EXPECT_TRUE(is_guarded(plan_for(host_with_a_dependency(false), kGuarded)));
  Host host = host_with_a_dependency(true);
  EXPECT_TRUE(is_guarded(plan_for(host, kGuarded + std::string("    - \"**/*.pem\"\n"))));
  host.capabilities.supervision = Supervision::Taken;
  EXPECT_TRUE(is_guarded(plan_for(host, kGuarded)));

  Host with_submodule = host_with_a_dependency(true);
  with_submodule.fs.add("/work/.git/");
  with_submodule.fs.add_data("/work/.gitmodules", "[submodule \"a\"]\npath = node_modules/a\n");
  EXPECT_TRUE(is_guarded(plan_for(with_submodule, kGuarded)));
}

}  // namespace
}  // namespace assay
