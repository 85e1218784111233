#include "compiler/rules/environment.h"

#include <gtest/gtest.h>

#include "tests/unit/support/host.h"

namespace assay {
namespace {

Compiled with_env(const std::string& section, Strings variables = {}) {
  Host host;
  host.context.environment = std::move(variables);
  return host.compile_policy(parse("baseline: none\nenv: " + section));
}

bool is_kept(const std::string& section, const std::string& name) {
  return find_variable(with_env(section, {name + "=a=b"}).plan.environment.variables, name) ==
         "a=b";
}

TEST(Environment, ScrubRemovesLikelySecrets) {
  for (const char* name :
       {"NPM_TOKEN", "CLIENT_SECRET", "STRIPE_KEY", "DB_PASSWORD", "GIT_CREDENTIALS", "AWS_REGION",
        "OPENAI_ORG", "ANTHROPIC_MODEL", "AZURE_TENANT", "GOOGLE_PROJECT", "GITHUB_SHA",
        "SSH_AUTH_SOCK", "VAULT_ADDR", "TEST_DATABASE_URL", "KUBECONFIG", "npm_token", "TOKEN"}) {
    EXPECT_FALSE(is_kept("{}", name)) << name;
  }
  for (const char* name :
       {"PATH", "PWD", "EDITOR", "KEYBOARD", "MONKEY", "TOKENIZERS_PARALLELISM"}) {
    EXPECT_TRUE(is_kept("{}", name)) << name;
  }
}

TEST(Environment, StrictKeepsOnlyTheEssentials) {
  for (const char* name : {"PATH", "HOME", "USER", "LOGNAME", "SHELL", "LANG", "LC_ALL", "TERM",
                           "COLORTERM", "NO_COLOR", "TZ"}) {
    EXPECT_TRUE(is_kept("{mode: strict}", name)) << name;
  }
  for (const char* name : {"EDITOR", "LD_PRELOAD", "path", "PATH2"}) {
    EXPECT_FALSE(is_kept("{mode: strict}", name)) << name;
  }
}

TEST(Environment, AllowAndInheritKeepSecrets) {
  EXPECT_TRUE(is_kept("{mode: inherit}", "NPM_TOKEN"));
  EXPECT_TRUE(is_kept("{allow: [NPM_TOKEN]}", "NPM_TOKEN"));
  EXPECT_TRUE(is_kept("{mode: strict, allow: ['AWS_*']}", "AWS_REGION"));
  EXPECT_FALSE(is_kept("{allow: [NPM_TOKEN]}", "NPM_TOKEN_2"));
}

TEST(Environment, ReplacesRatherThanRepeats) {
  const Environment environment =
      with_env("{set: {CC: gcc}}", {"Z_KEY=1", "CC=cc", "TMPDIR=/var/tmp", "A_KEY=2"})
          .plan.environment;
  EXPECT_EQ(environment.variables.size(), 4U);
  EXPECT_EQ(find_variable(environment.variables, "CC"), "gcc");
  for (const char* name : {"TMPDIR", "TMP", "TEMP"}) {
    EXPECT_EQ(find_variable(environment.variables, name), "/scoped");
  }
  EXPECT_EQ(environment.removed, (Strings{"A_KEY", "Z_KEY"}));
}

TEST(Environment, ExpandsOnlyBracedVariablesInAValue) {
  const std::pair<std::string, const char*> cases[] = {
      {"${TMPDIR}/cache:${HOME}", "/scoped/cache:/home/ann"},
      {"$HOME $$ ~ *", "$HOME $$ ~ *"},
      {literal_env_value("${HOME} $${A"), "${HOME} $${A"},
  };
  for (const auto& [written, meant] : cases) {
    const Compiled compiled = with_env("{set: {A: '" + written + "'}}");
    EXPECT_EQ(find_variable(compiled.plan.environment.variables, "A"), meant);
    EXPECT_EQ(codes(compiled.diagnostics), written.starts_with("$HOME") ? "suspicious-path" : "");
  }
  EXPECT_PRED2(has, formatted(with_env("{set: {A: '${PATH}'}}").diagnostics), "${env:PATH}");
  EXPECT_PRED2(has, formatted(with_env("{set: {A: '${HOME'}}").diagnostics), "never closed");
}

}  // namespace
}  // namespace assay
