// The formats of srt, Codex and nono.

#include <gtest/gtest.h>

#include <algorithm>

#include "base/text.h"
#include "policy/input_limits.h"
#include "tests/unit/policy/import/imported.h"

namespace assay {
namespace {

constexpr auto kSrt = ForeignFormat::Srt;
constexpr auto kCodex = ForeignFormat::Codex;
constexpr auto kNono = ForeignFormat::Nono;

bool has_rule(const Imported& in, const std::string& rule) {
  return std::ranges::count(in.rules(), rule) != 0;
}

/// The rules that have `part` in them.
Strings rules_with(const Imported& in, std::string_view part) {
  Strings rules = in.rules();
  std::erase_if(rules, [&](const std::string& rule) { return !has(rule, part); });
  return rules;
}

bool says(const Imported& in, std::string_view text) {
  return has(formatted(in.diagnostics), text);
}

Strings values(const Imported& in) {
  Strings out;
  for (const EnvSetting& setting : in.policy.env.set)
    out.push_back(setting.name + "=" + setting.value);
  return out;
}

TEST(ImportSrt, WritesNothingUnlessItIsListed) {
  const Imported in(kSrt,
                    R"({"filesystem": {"denyRead": [".env", "~/**/*.pem"], "allowWrite": []}})");
  EXPECT_EQ(in.rules(), (Strings{"rx /**", "deny:rwx ${CWD}/.env", "deny:rwx ${HOME}/**/*.pem"}));
  EXPECT_EQ(in.policy.net.mode, NetMode::Block);
  EXPECT_EQ(in.policy.env.mode, EnvMode::Inherit);
}

TEST(ImportSrt, ReadsEachSection) {
  const Imported in(kSrt, source_file("fuzz/corpus/import/srt.json"));
  EXPECT_EQ(rules_with(in, "rwx /tmp"), Strings{"rwx /tmp/out/**"});
  for (const char* rule : {"rwx ${CWD}/**", "deny:w ${CWD}/.env", "deny:w ${CWD}/.mcp.json"}) {
    EXPECT_TRUE(has_rule(in, rule)) << rule;
  }
  EXPECT_PRED2(has, write_policy(in.policy), R"("${CWD}/**/.git/hooks", only: [write], optional)");
  EXPECT_EQ(texts(in.policy.net.connect), (Strings{"example.org:*", "*.example.net:443"}));
  EXPECT_TRUE(in.policy.net.unix_sockets.empty());
  EXPECT_EQ(values(in), Strings{"TOKEN="});
  EXPECT_TRUE(says(in, R"(wider without "a.example.net:*" [)"));
}

TEST(ImportSrt, KeepsTheProjectInsideADeniedHome) {
  const Imported in(kSrt, R"({"filesystem": {"denyRead": ["~"], "allowWrite": [".", "a/*.ts"]}})");
  EXPECT_EQ(rules_with(in, "x "), Strings{"rwx ${CWD}/**"});
  EXPECT_TRUE(says(in, R"("a/*.ts" is not imported)"));
}

TEST(ImportSrt, NamesADenyThatCannotHoldInFull) {
  const std::pair<const char*, const char*> cases[] = {
      {R"("filesystem": {"denyRead": ["*.{pem,key}"]})", "Braces are ordinary"},
      {R"("filesystem": {"denyWrite": ["key[0-9]"]})", "Brackets are ordinary"},
      {R"("filesystem": {"denyRead": ["**.env"]})", "stays within one name"},
      {R"("network": {"deniedDomains": ["a.*.example.org"]})", "wider without \"a.*.example.org\""},
      {R"("network": {"deniedResolvedAddresses": ["10.0.0.0/8"]})", "wider without \"network.den"},
  };
  for (const auto& [section, message] : cases) {
    EXPECT_TRUE(says(Imported(kSrt, std::string("{") + section + "}"), message)) << section;
  }
}

const Strings kCodexGuards = {"deny:w ${CWD}/.agents", "deny:w ${CWD}/.aws", "deny:w ${CWD}/.codex",
                              "deny:w ${CWD}/.git"};

Imported codex_profile(const std::string& body) {
  return {kCodex, "default_permissions = 'p'\n[permissions.p]\n" + body};
}

TEST(ImportCodex, ReadsEachMode) {
  for (const char* text : {"sandbox_mode = 'read-only'", "model = 'm'",
                           "sandbox_workspace_write = {network_access = true}"}) {
    const Imported in(kCodex, text);
    EXPECT_EQ(in.rules(), Strings{"rx /**"}) << text;
    EXPECT_EQ(in.policy.net.mode, NetMode::Block) << text;
  }
  const Imported write(kCodex, "sandbox_mode = 'workspace-write'");
  EXPECT_EQ(rules_with(write, "x "), (Strings{"rx /**", "rwx ${CWD}/**", "rwx /tmp/**"}));
  EXPECT_EQ(rules_with(write, "deny"), kCodexGuards);
  EXPECT_EQ(write.policy.net.mode, NetMode::Block);
  EXPECT_EQ(write.policy.env.mode, EnvMode::Inherit);

  const Imported full(kCodex, "sandbox_mode = 'danger-full-access'");
  EXPECT_EQ(full.rules(), Strings{"rwx /**"});
  EXPECT_EQ(full.policy.net.mode, NetMode::Allow);
}

TEST(ImportCodex, StartsAWritableRootBesideTheFile) {
  const Imported in(
      kCodex,
      "sandbox_mode = 'workspace-write'\n[sandbox_workspace_write]\n"
      "writable_roots = ['out', '/a*']\nexclude_slash_tmp = true\nnetwork_access = true",
      {"/conf"});
  EXPECT_EQ(rules_with(in, "rwx"), (Strings{"rwx /a$*/**", "rwx /conf/out/**", "rwx ${CWD}/**"}));
  EXPECT_TRUE(has_rule(in, "deny:w /conf/out/.git"));
  EXPECT_EQ(in.policy.net.mode, NetMode::Allow);
}

TEST(ImportCodex, TakesTheSelectedProfileAndNamesTheOthers) {
  const Imported in(kCodex,
                    "sandbox_mode = 'danger-full-access'\nprofile = 'a'\n"
                    "[profiles.a]\nsandbox_mode = 'read-only'\n[profiles.b]\nmodel = 'm'");
  EXPECT_EQ(in.rules(), Strings{"rx /**"});
  EXPECT_EQ(in.said(Code::NotImported), Strings{"5:11 \"profiles.b\" is not imported"});
  const Imported ignored(kCodex,
                         "profile = 'a'\n[profiles.a]\nsandbox_mode = 'workspace-write'\n"
                         "sandbox_workspace_write.network_access = true");
  EXPECT_EQ(ignored.policy.net.mode, NetMode::Block);
  EXPECT_EQ(refusal(kCodex, "profile = 'a'"), "invalid-value 1:11 [profiles] has no \"a\"");
}

TEST(ImportCodex, MergesPermissionProfiles) {
  const Imported in(kCodex, source_file("fuzz/corpus/import/codex-permissions.toml"));
  for (const char* rule : {"rwx ${HOME}/lib/**", "deny:rwx ${HOME}/.ssh", "deny:w ${CWD}/docs",
                           "deny:rwx ${CWD}/**/*.env", "deny:rwx ${HOME}/lib/**/*.env"}) {
    EXPECT_TRUE(has_rule(in, rule)) << rule;
  }
  EXPECT_TRUE(says(in, R"("${CWD}/docs/new" is not imported)"));
  EXPECT_EQ(texts(in.policy.net.connect), (Strings{"example.org:*", "*.example.org:*"}));
  EXPECT_TRUE(says(in, R"(wider without "mode = limited", "ads.example.org:*")"));
  EXPECT_EQ(refusal(kCodex, "default_permissions = 'p'\npermissions.p.extends = 'p'"),
            "invalid-extends 2:25 This profile extends itself");
  EXPECT_EQ(refusal(kCodex,
                    "default_permissions = 'p'\n[permissions.p.filesystem]\n\"/\\u0000\" = 'deny'"),
            "invalid-path 3:1 The path has a NUL character");
  EXPECT_EQ(refusal(kCodex, "default_permissions = ':all'"),
            "invalid-value 1:23 [permissions] has no \":all\"");
}

TEST(ImportCodex, LetsTheLongestPathDecideOrIsNarrower) {
  const std::pair<const char*, Strings> cases[] = {
      {"'/a' = 'read', '/a/b' = 'deny', '/a/b/c' = 'read'", {"rx /a/**", "deny:rwx /a/b"}},
      {"'/a' = 'deny', '/a/b' = 'read'", {"rx /a/b/**"}},
      {"':root' = 'deny', '/a/**' = 'read'", {"rx /a/**"}},
      {"':root' = 'read', '~' = 'deny', ':workspace_roots' = 'read'", {"rx ${CWD}/**"}},
      {"':root' = 'read', '~' = 'deny'", {"rx /**", "deny:rwx ${HOME}"}},
      {"'/a' = 'read', '/a/' = 'none', '/ab' = 'read'", {"rx /ab/**", "deny:rwx /a"}},
      // The project need not lie in the home directory.
      {"'~' = 'read', ':workspace_roots' = 'read'", {"rx ${HOME}/**", "rx ${CWD}/**"}},
      {"'~' = 'deny', ':project_roots' = {k = 'deny'}", {"deny:rwx ${HOME}", "deny:rwx ${CWD}/k"}},
  };
  for (const auto& [entries, rules] : cases) {
    EXPECT_EQ(codex_profile(std::string("filesystem = {") + entries + "}").rules(), rules)
        << entries;
  }
  const Imported git = codex_profile(
      "extends = ':workspace'\nfilesystem = {':workspace_roots' = {'.git/**' = 'write', "
      "'.git/config' = 'read'}}");
  EXPECT_EQ(rules_with(git, "${CWD}/.git"), Strings{"deny:w ${CWD}/.git/config"});
  EXPECT_EQ(codex_profile("").policy.baseline, Baseline::Command);
  EXPECT_EQ(codex_profile("filesystem = {':minimal' = 'read'}").policy.baseline, Baseline::System);
}

TEST(ImportCodex, OpensTheNetworkOnlyWhereNothingFiltersIt) {
  const std::string on = "network.enabled = true\n";
  const std::string domain = "network.domains = {'example.org' = 'allow'}\n";
  EXPECT_EQ(codex_profile(on).policy.net.mode, NetMode::Allow);
  EXPECT_EQ(codex_profile(on + "[features]\nnetwork_proxy = true").policy.net.mode, NetMode::Block);
  EXPECT_EQ(codex_profile(on + domain).policy.net.mode, NetMode::Block);
  EXPECT_EQ(texts(codex_profile(on + domain).policy.net.connect), Strings{"example.org:*"});
  EXPECT_EQ(texts(codex_profile(domain).policy.net.connect), Strings{});
}

TEST(ImportCodex, PassesOnNoVariableThatCodexWouldDrop) {
  struct Case {
    const char* section;
    EnvMode mode;
    Strings kept;
    Strings set;
  };
  const Case cases[] = {
      {"set = {A = '${B}'}", EnvMode::Inherit, {}, {"A=$${B}"}},
      {"exclude = ['pin']", EnvMode::Inherit, {}, {"PIN=", "pin="}},
      {"ignore_default_excludes = false", EnvMode::Strict, {}, {}},
      {"inherit = 'none'", EnvMode::Strict, {}, {}},
      {"inherit = 'core'\ninclude_only = ['path', 'CC']", EnvMode::Strict, {"PATH"}, {}},
      {"include_only = ['CC']\nset = {cc = '1', X = '1'}", EnvMode::Strict, {"CC"}, {"cc=1"}},
      {"filters = {'aws_*' = 'exclude', 'AWS_ID' = 'include', 'A*' = 'include', 'B*' = 'include'}",
       EnvMode::Strict,
       {"B*"},
       {}},
  };
  for (const Case& c : cases) {
    const Imported in(kCodex, std::string("[shell_environment_policy]\n") + c.section);
    EXPECT_EQ(in.policy.env.mode, c.mode) << c.section;
    EXPECT_EQ(in.policy.env.allow, c.kept) << c.section;
    EXPECT_EQ(values(in), c.set) << c.section;
  }
}

TEST(ImportNono, ReadsEachSection) {
  const Imported in(kNono, source_file("fuzz/corpus/import/nono.jsonc"));
  for (const char* rule :
       {"rx ${HOME}/.config/tool/**", "rx /opt/*/lib/**", "rx ${HOME}/.npmrc", "rwx ${CWD}/**",
        "w /tmp/**", "rx ${HOME}/.cargo/**", "rwx ${HOME}/.cache/**", "deny:rwx ${CWD}/**/.env",
        "deny:rwx ${HOME}/.local/share/keys", "deny:rwx ${HOME}/.ssh"}) {
    EXPECT_TRUE(has_rule(in, rule)) << rule;
  }
  EXPECT_FALSE(has_rule(in, "deny:rwx ${HOME}/.npmrc"));
  EXPECT_PRED2(has, write_policy(in.policy), R"("${env:XDG_DATA_HOME}/keys", optional: true)");
  EXPECT_EQ(texts(in.policy.net.connect), (Strings{"127.0.0.1:3000-3010", "[::1]:3000-3010", "443",
                                                   "*.example.org:*", "example.net:*"}));
  EXPECT_EQ(in.policy.env.allow, Strings{"CARGO_*"});
  EXPECT_EQ(values(in), (Strings{"CARGO_TOKEN=", "OUT=${CWD}/out"}));
  EXPECT_TRUE(says(in, R"(wider without "network.allow_domain.endpoints", "a.example.org:*")"));
}

TEST(ImportNono, MakesServicesOfCredentials) {
  const Imported in(kNono, R"({"network": {"upstream_proxy": "proxy.example:3128",
"credentials": ["openai", "mine", "signed"], "custom_credentials": {
  "mine": {"upstream": "https://api.example/v2", "credential_key": "env://MY_KEY", "tls_ca": null,
           "endpoint_rules": [{"method": "get", "path": "/items/**"}]},
  "signed": {"upstream": "https://b.example", "credential_key": "k", "inject_mode": "url_path"},
  "unused": {"upstream": "https://c.example", "credential_key": "k"}}}})");
  Strings services;
  for (const Service& s : in.policy.net.services)
    services.push_back(
        join(Strings{s.url.text(), s.url_env, s.secret_env, s.allow.at(0).text()}, " "));
  EXPECT_EQ(services, (Strings{"https://api.openai.com/v1 OPENAI_BASE_URL OPENAI_API_KEY * /v1/**",
                               "https://api.example/v2 MINE_BASE_URL MY_KEY GET /v2/items/**"}));
  EXPECT_TRUE(has(join(in.said(Code::ImportedWider), ""), "the credential signed"));
  EXPECT_EQ(in.policy.net.upstream.value().text(), "http://proxy.example:3128");
  EXPECT_EQ(in.policy.net.mode, NetMode::Block);
  const Imported blocked(kNono, R"({"network": {"block": true, "credentials": ["github"]}})");
  EXPECT_TRUE(blocked.policy.net.services.at(0).allow.empty());
}

TEST(ImportSrt, TakesTheParentProxyButNoPassword) {
  const auto with = [](const std::string& url) {
    return Imported(ForeignFormat::Srt,
                    R"({"network": {"parentProxy": {"http": ")" + url + "\"}}}");
  };
  EXPECT_EQ(with("http://p.example:8080").policy.net.upstream.value().text(),
            "http://p.example:8080");
  const Imported in = with("http://me:hunter2@p.example:8080");
  EXPECT_FALSE(in.policy.net.upstream || has(formatted(in.diagnostics), "hunter2"));
  EXPECT_TRUE(has(join(in.said(Code::ImportedWider), ""), "parentProxy"));
}

TEST(ImportNono, ReadsTheOlderKeys) {
  const Imported in(kNono, R"({"security": {"groups": ["python_runtime", "vscode_macos"]},
"policy": {"exclude_groups": ["system_write_linux", "deny_credentials"], "add_deny_access": ["/a"],
           "add_allow_write": ["/b"]}})");
  for (const char* rule :
       {"rx ${HOME}/.pyenv/**", "deny:rwx /a", "w /b/**", "deny:rwx ${HOME}/.ssh"}) {
    EXPECT_TRUE(has_rule(in, rule)) << rule;
  }
  EXPECT_EQ(rules_with(in, "/tmp"), Strings{});
  EXPECT_EQ(rules_with(in, "${CWD}"), Strings{});
  EXPECT_EQ(in.said(Code::NotImported), Strings{});
}

TEST(ImportNono, KeepsADenyAndDropsAnAllowThatDependOnTheHost) {
  const Imported in(kNono, R"({"filesystem": {
"read": [{"path": "/x/a", "when": "linux:fedora"}, {"path": "/x/b", "when": "!macos"}, "/x/$UID"],
"deny": [{"path": "/x/c", "when": "linux:fedora"}, {"path": "/x/d", "when": "macos"}, "/$UID/x/"]}})");
  EXPECT_EQ(rules_with(in, "/x/"), (Strings{"rx /x/b/**", "deny:rwx /x/c"}));
  EXPECT_TRUE(says(in, R"(wider without "/$UID/x/" [)"));
}

TEST(ImportNono, BlocksTheNetworkUnlessItIsSurelyOpen) {
  for (const char* text :
       {R"({"network": {"block": true, "allow_domain": ["example.org"]}})",
        R"({"extends": "mine"})", R"({"extends": "go-dev"})",
        R"({"network": {"network_profile": "minimal"}})",
        R"({"network": {"only_hosts": ["example.org"]}})", R"({"network": {"credentials": ["a"]}})",
        R"({"linux": {"isolate": {"network": true}}})",
        R"({"platform_overrides": {"linux": {"network": {"block": true}}}})"}) {
    const Imported in(kNono, text);
    EXPECT_EQ(in.policy.net.mode, NetMode::Block) << text;
    EXPECT_EQ(texts(in.policy.net.connect), Strings{}) << text;
  }
  for (const char* text : {R"({"extends": "default", "network": {"open_port": [80]}})",
                           R"({"extends": "go-dev", "network": {"network_profile": null}})"}) {
    EXPECT_EQ(Imported(kNono, text).policy.net.mode, NetMode::Allow) << text;
  }
}

TEST(ImportNono, SkipsCommentsButNotInsideText) {
  EXPECT_TRUE(has_rule(Imported(kNono, R"({"filesystem": {"read": ["/a//*\",]", /* , */ ]}, // x
})"),
                       "rx /a//*\",]/**"));
  EXPECT_EQ(refusal(kNono, "/* é\n é */ {\"workdir\": {\"access\": \"all\"}}"),
            "invalid-value 2:30 Unknown value for \"access\": the string \"all\"");
  EXPECT_PRED2(has, refusal(kNono, "{\"meta\": {}} /* "), "syntax");
}

TEST(ImportOfAgents, CountsAnUnknownKeyAsALostRestriction) {
  const std::pair<ForeignFormat, const char*> cases[] = {
      {kSrt, R"({"network": {}, "jail": 1})"},
      {kSrt, R"({"filesystem": {"jail": 1}})"},
      {kCodex, "jail = 1"},
      {kCodex, "profile = 'a'\nprofiles.a.jail = 1"},
      {kCodex, "sandbox_mode = 'workspace-write'\nsandbox_workspace_write.jail = 1"},
      {kCodex, "shell_environment_policy.jail = 1"},
      {kCodex, "default_permissions = 'p'\npermissions.p.network.jail = 1"},
      {kCodex, "default_permissions = 'p'\npermissions.p.filesystem.':jail' = 'deny'"},
      {kNono, R"({"meta": {}, "jail": 1})"},
      {kNono, R"({"linux": {"isolate": {"jail": 1}}})"},
      {kNono, R"({"groups": {"include": ["jail"]}})"},
      {kNono, R"({"filesystem": {"read": [{"path": "/a", "jail": 1}]}})"},
  };
  for (const auto& [format, text] : cases) {
    const auto names_it = [](const std::string& said) {
      return has(said, "The result is wider without") && has(said, "jail");
    };
    EXPECT_TRUE(std::ranges::any_of(Imported(format, text).said(Code::ImportedWider), names_it))
        << text;
  }
}

TEST(ImportOfAgents, HoldsToTheInputLimits) {
  const auto exceeds = [](ForeignFormat format, const std::string& text, std::string_view limit) {
    const std::string said = refusal(format, text);
    EXPECT_TRUE(said.starts_with("limit-exceeded") && has(said, limit)) << said << "; " << limit;
  };
  const auto numbered = [](const std::string& before, const std::string& after, size_t count) {
    std::string out;
    for (size_t i = 0; i < count; ++i) out.append(before).append(std::to_string(i)).append(after);
    return out;
  };
  for (const ForeignFormat format : {kSrt, kCodex, kNono}) {
    exceeds(format, std::string(kMaxPolicyBytes + 1, ' '), "16 MiB");
  }
  exceeds(kNono, repeated("[", 100) + repeated("]", 100), "64 levels");
  exceeds(kSrt,
          R"({"network": {"allowedDomains": [)" + numbered("\"a", ".org\",", 1000) + "\"b.org\"]}}",
          "1,000 entries");
  exceeds(kNono, R"({"filesystem": {"deny": [)" + repeated("1,", kMaxRules + 1) + "]}}",
          "100,000 rules");
  exceeds(kNono, R"({"environment": {"deny_vars": [)" + numbered("\"NAME_", "\",", 2000) + "]}}",
          "16 KiB");

  // Each root is joined with each path beneath the roots.
  const std::string start = "default_permissions = 'p'\n[permissions.p.workspace_roots]\n";
  const std::string beneath = "[permissions.p.filesystem.':workspace_roots']\n";
  const std::string wide(3000, 'a');
  exceeds(
      kCodex,
      start + numbered("'/" + wide, "' = true\n", 80) + beneath + numbered("a", " = 'read'\n", 80),
      "16 MiB");
  std::string chain = "default_permissions = 'p0'\n";
  for (int i = 0; i < 20; ++i) {
    chain += "permissions.p" + std::to_string(i) + ".extends = 'p" + std::to_string(i + 1) + "'\n";
  }
  exceeds(kCodex, chain, "16 levels");
}

}  // namespace
}  // namespace assay
