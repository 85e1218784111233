#include "policy/import/import.h"

#include <gtest/gtest.h>

#include "policy/input_limits.h"
#include "policy/language/writer.h"
#include "tests/unit/policy/import/imported.h"

namespace assay {
namespace {

constexpr auto kLandlock = ForeignFormat::Landlockconfig;
constexpr auto kSandlock = ForeignFormat::Sandlock;
constexpr auto kClaude = ForeignFormat::ClaudeSettings;
constexpr auto kV1 = ForeignFormat::AssayV1;

std::string path_rule(const std::string& access, const std::string& parents) {
  return "[[path_beneath]]\nallowed_access = [" + access + "]\nparent = [" + parents + "]\n";
}

TEST(ImportLandlockconfig, ReadsJsonAndTomlAlike) {
  const Imported toml(kLandlock,
                      "abi = 5\n" + path_rule("'abi.read_execute'", "'/usr', '.'") +
                          path_rule("'abi.read_write'", "'/tmp/'") +
                          "[[net_port]]\nallowed_access = ['connect_tcp']\nport = [443]");
  const Imported json(kLandlock, R"({"abi": 5, "pathBeneath": [
    {"allowedAccess": ["abi.read_execute"], "parent": ["/usr", "."]},
    {"allowedAccess": ["abi.read_write"], "parent": ["/tmp/"]}],
    "netPort": [{"allowedAccess": ["connect_tcp"], "port": [443]}]})");
  EXPECT_EQ(write_policy(toml.policy), write_policy(json.policy));
  EXPECT_EQ(toml.rules(), (Strings{"rx /usr/**", "rx ${CWD}/**", "rw /tmp/**"}));
  EXPECT_EQ(toml.policy.baseline, Baseline::None);
  EXPECT_EQ(toml.policy.net.mode, NetMode::Block);
  EXPECT_EQ(texts(toml.policy.net.connect), Strings{"443"});
  EXPECT_EQ(texts(toml.policy.net.bind), Strings{});
  EXPECT_EQ(toml.said(Code::ImportedWider), Strings{});
}

TEST(ImportLandlockconfig, ExpandsEveryChoiceOfVariables) {
  const Imported in(kLandlock,
                    "variable = [{name = 'a', literal = ['/x']}, {name = 'a', literal = ['/y']},\n"
                    "  {name = 'b', literal = ['1', '${a}']}, {name = 'none'}]\n" +
                        path_rule("'v5.read_execute'", "'${a}/${b}', '${none}/z', '/$${a}$'"));
  EXPECT_EQ(in.rules(), (Strings{"rx /x/1/**", "rx /x/$${a}/**", "rx /y/1/**", "rx /y/$${a}/**",
                                 "rx /$${a}$$/**"}));
}

TEST(ImportLandlockconfig, NamesWhatCoarserRightsAdd) {
  const Imported in(kLandlock, "abi = 3\n" + path_rule("'read_file', 'write_file'", "'/log'") +
                                   path_rule("'read_dir'", "'/log'"));
  EXPECT_EQ(in.rules(), Strings{"rw /log/**"});
  EXPECT_EQ(in.said(Code::ImportedWider),
            Strings{"3:1 The result also allows remove_dir, remove_file, make_dir, make_reg, "
                    "make_sock, make_fifo, make_sym, refer, truncate"});
}

TEST(ImportLandlockconfig, ListingNeverBecomesReading) {
  const Imported in(kLandlock, "abi = 3\n" + path_rule("'read_dir', 'make_char'", "'/'"));
  EXPECT_EQ(in.rules(), Strings{"r /"});
  EXPECT_EQ(in.said(Code::NotImported),
            (Strings{"3:1 Not imported: make_char",
                     "3:1 read_dir alone is imported for the directory itself"}));
}

TEST(ImportLandlockconfig, LeavesOpenWhatARulesetDoesNotHandle) {
  const Imported in(kLandlock,
                    "abi = 4\n[[ruleset]]\nhandled_access_net = ['bind_tcp']\n"
                    "handled_access_fs = ['abi.all', '-read_file', '-read_dir', '-execute']\n");
  EXPECT_EQ(in.rules(), Strings{"rx /**"});
  EXPECT_EQ(texts(in.policy.net.connect), Strings{"*:*"});
  EXPECT_EQ(texts(in.policy.net.bind), Strings{});
  EXPECT_EQ(Imported(kLandlock, "abi = 6\nruleset = [{handled_access_net = []}]").policy.net.mode,
            NetMode::Allow);
}

TEST(ImportLandlockconfig, TakesAFileOfPortsAloneAsItsVersionDoes) {
  const std::string ports = "[[net_port]]\nallowed_access = ['connect_tcp']\nport = [443]\n";
  const Imported current(kLandlock, "abi = 4\n" + ports);
  EXPECT_EQ(current.rules(), Strings{});
  EXPECT_PRED2(has, formatted(current.diagnostics), "restricts files and allows none");
  EXPECT_PRED2(has, formatted(current.diagnostics), "give handled_access_fs as an empty list");
  for (const std::string start : {"", "abi = 4\nruleset = [{handled_access_fs = []}]\n"}) {
    const Imported open(kLandlock, start + ports);
    EXPECT_EQ(open.rules(), Strings{"rwx /**"}) << start;
    EXPECT_EQ(texts(open.policy.net.connect), Strings{"443"}) << start;
  }
}

TEST(ImportLandlockconfig, RefusesWhatTheOriginalWould) {
  EXPECT_EQ(refusal(kLandlock, path_rule("'read_fil'", "'/a'")),
            "invalid-permission 2:19 Invalid permission \"read_fil\"");
  EXPECT_EQ(refusal(kLandlock, path_rule("'abi.all'", "'/a'")),
            "missing-key 2:19 \"abi.all\" needs the key \"abi\"");
  EXPECT_EQ(refusal(kLandlock, path_rule("'execute'", "'/é', '${HOME}'")),
            "invalid-path 3:17 Unknown variable \"${HOME}\"");
  EXPECT_EQ(refusal(kLandlock, "[[path_beneath]]\nparent = ['/']"),
            "missing-key 1:1 This rule has no \"allowed_access\"");
  EXPECT_EQ(refusal(kLandlock, "net_port = [{allowed_access = ['bind_tcp'], port = [65536]}]"),
            "invalid-value 1:53 \"port\" must be a number from 0 to 65535, not \"65536\"");
  EXPECT_EQ(refusal(kLandlock, "{\"path_beneath\": []}"),
            "unknown-key 1:2 Unknown key \"path_beneath\"");
}

TEST(ImportSandlock, ReadsTheSectionedForm) {
  const Imported in(kSandlock, R"([filesystem]
read = ["/usr", "${HOME}/src"]
write = ["out"]
deny = ["${HOME}/src/.env"]
[program]
clean_env = true
no_coredump = false
env = { PS1 = "${PWD}" }
[network]
allow = ["tcp://example.org:80,443", "tcp://192.0.2.0/24", "tcp://::1", "udp://192.0.2.1:53"]
allow_bind = [8080, "9000-9005"]
[limits]
memory = "512M"
proceses = 3
[syscalls]
extra_deny = ["ptrace", "sysv_ipc"]
extra_allow = []
)");
  EXPECT_EQ(in.rules(), (Strings{"rx /usr/**", "rx ${HOME}/src/**", "rwx ${CWD}/out/**",
                                 "deny:rwx ${HOME}/src/.env"}));
  EXPECT_EQ(in.policy.backend, Backend::Auto);
  EXPECT_TRUE(in.policy.fail_closed);
  EXPECT_EQ(in.policy.env.mode, EnvMode::Strict);
  EXPECT_EQ(in.policy.env.set.at(0).value, "$${PWD}");
  EXPECT_EQ(texts(in.policy.net.connect),
            (Strings{"example.org:80", "example.org:443", "192.0.2.0/24:*", "[::1]:*"}));
  EXPECT_EQ(texts(in.policy.net.bind), (Strings{"8080", "9000-9005"}));
  EXPECT_EQ(in.said(Code::NotImported), (Strings{"10:73 \"udp://192.0.2.1:53\" is not imported",
                                                 "14:1 \"limits.proceses\" is not imported",
                                                 "16:25 \"sysv_ipc\" is not imported"}));
  EXPECT_EQ(in.said(Code::ImportedWider).back(),
            "14:1 The result is wider without \"limits.proceses\", \"sysv_ipc\"");
  EXPECT_EQ(in.policy.limits[Resource::Memory].value, 512U << 20U);
  EXPECT_EQ(in.policy.syscalls.deny.at(0).text, "ptrace");
  EXPECT_TRUE(has(formatted(in.diagnostics), "did you mean \"processes\"?"));
}

TEST(ImportSandlock, ReadsTheFlatForm) {
  const Imported in(kSandlock, R"(fs_readable = ["/usr"]
fs_writable = ["/tmp/work"]
net_allow_hosts = ["example.org", "localhost"]
net_connect = [443]
max_memory = "1G"
strict = false
[env]
CC = "gcc"
)");
  EXPECT_EQ(in.rules(), (Strings{"rx /usr/**", "rwx /tmp/work/**"}));
  EXPECT_EQ(texts(in.policy.net.connect),
            (Strings{"example.org:443", "127.0.0.1:443", "[::1]:443"}));
  EXPECT_FALSE(in.policy.fail_closed);
  EXPECT_EQ(in.policy.env.mode, EnvMode::Inherit);
  EXPECT_EQ(in.policy.env.set.at(0).name, "CC");
  EXPECT_EQ(in.said(Code::NotImported), Strings{});
  EXPECT_TRUE(in.policy.limits[Resource::Memory]);
}

TEST(ImportSandlock, SubtractsNetworkDeniesOrSaysItCannot) {
  const Imported exact(kSandlock,
                       "[network]\nallow = ['tcp://192.0.2.1', 'tcp://198.51.100.1:22']\n"
                       "deny = ['192.0.2.0/24:25', ':22']\ndeny_bind = ['1-1023']");
  EXPECT_EQ(texts(exact.policy.net.connect),
            (Strings{"192.0.2.1:1-21", "192.0.2.1:23-24", "192.0.2.1:26-65535"}));
  EXPECT_EQ(texts(exact.policy.net.bind), Strings{"1024-65535"});
  EXPECT_EQ(exact.said(Code::NotImported), Strings{});

  const Imported wider(kSandlock, "[network]\nallow = ['tcp://:443']\ndeny = ['192.0.2.0/24']");
  EXPECT_EQ(texts(wider.policy.net.connect), Strings{"443"});
  EXPECT_EQ(wider.said(Code::ImportedWider).back(),
            "3:9 The result is wider without \"192.0.2.0/24:*\"");
}

TEST(ImportSandlock, OpensNameLookupOnlyWhereTheOriginalDoes) {
  const auto dns = [](const std::string& rules) {
    return Imported(kSandlock, "[network]\n" + rules).policy.net.dns;
  };
  EXPECT_EQ(dns("allow = [':443']"), false);
  EXPECT_EQ(dns("allow = ['192.0.2.1:443', 'udp://*:53']"), true);
  EXPECT_EQ(dns("deny = ['udp://*']"), false);
  EXPECT_EQ(dns("allow = []"), std::nullopt);
}

TEST(ImportSandlock, KeepsAJailsPathsInTheJail) {
  const Imported in(kSandlock, "[filesystem]\nread = ['/']\nwrite = ['/tmp']\nchroot = '/jail/'");
  EXPECT_EQ(in.rules(), (Strings{"rx /**", "rwx /tmp/**"}));
  EXPECT_TRUE(has(write_policy(in.policy), "/jail"));
}

TEST(ImportSandlock, CarriesTimeSeedUserAndPortsOver) {
  for (const char* profile :
       {"[determinism]\ntime_start = '2000-01-01T00:00:00Z'\nrandom_seed = 42\n"
        "[program]\nuid = 7\ngid = 7\n[network]\nport_remap = true",
        "time_start = 946684800\nrandom_seed = 42\nuid = 7\nport_remap = true"}) {
    const Imported in(kSandlock, profile);
    const Appearance& shown = in.policy.appearance;
    EXPECT_TRUE(shown.time_start && shown.time_start->value == 946684800) << profile;
    EXPECT_TRUE(shown.random_seed && shown.random_seed->value == 42) << profile;
    EXPECT_TRUE(shown.uid && shown.uid->value == 7) << profile;
    EXPECT_EQ(in.policy.net.remap_ports, true);
    EXPECT_EQ(in.said(Code::NotImported), Strings{});
  }
  EXPECT_EQ(Imported(kSandlock, "[program]\nuid = 0\ngid = 5").said(Code::NotImported),
            Strings{"3:7 \"gid\" is not imported"});
}

TEST(ImportSandlock, RefusesWhatItCannotRead) {
  EXPECT_EQ(refusal(kSandlock, "[filesystem]\ndeny = ['~/.ssh']"),
            "invalid-path 2:9 Sandlock cannot expand \"~/.ssh\"");
  EXPECT_EQ(refusal(kSandlock, "fs_readable = '/usr'"),
            "invalid-value 1:15 \"fs_readable\" must be a list, not the string \"/usr\"");
  EXPECT_EQ(refusal(kSandlock, "fs_readable = [1.5]"),
            "invalid-value 1:16 \"fs_readable\" must be text, not \"1.5\"");
  EXPECT_EQ(refusal(kSandlock, "abi = 5"), "missing-key 1:1 This is not a Sandlock profile");
}

TEST(ImportClaudeSettings, ReadsTheSandboxBlock) {
  const Imported in(kClaude, R"j({"model": "m", "sandbox": {
"enabled": true, "failIfUnavailable": true, "allowUnsandboxedCommands": false,
"excludedCommands": ["docker *"],
"filesystem": {"allowWrite": ["//tmp/build", "~/.kube/**", "a*"], "denyWrite": ["./ci"],
               "denyRead": ["~/.aws/", "~/**/*.pem"]},
"network": {"allowedDomains": ["example.org", "*.example.net", "example.com:443"],
            "deniedDomains": ["example.org", "a.example.net"],
            "allowUnixSockets": ["~/s"], "allowLocalBinding": true, "socksProxyPort": 1080},
"credentials": {"files": [{"path": "~/.ssh", "mode": "deny"}],
                "envVars": [{"name": "TOKEN", "mode": "deny"}]}},
"env": {"TOKEN": "secret"}})j");
  EXPECT_EQ(in.rules(),
            (Strings{"rwx ${CWD}/**", "rwx /tmp/build/**", "rwx ${HOME}/.kube/**",
                     "rwx ${CWD}/a$*/**", "rx /**", "deny:w ${CWD}/ci", "deny:rwx ${HOME}/.aws",
                     "deny:rwx ${HOME}/**/*.pem", "deny:rwx ${HOME}/.ssh"}));
  EXPECT_TRUE(has(write_policy(in.policy), R"("${CWD}/.git/hooks", only: [write])"));
  EXPECT_TRUE(in.policy.fail_closed);
  const NetPolicy& net = in.policy.net;
  EXPECT_EQ(net.mode, NetMode::Block);
  EXPECT_EQ(texts(net.connect), (Strings{"*.example.net:*", "example.com:443"}));
  EXPECT_EQ(texts(net.bind), (Strings{"127.0.0.1:*", "[::1]:*"}));
  EXPECT_EQ(net.unix_sockets.at(0).text, "${HOME}/s");
  EXPECT_EQ(net.proxy.socks, 1080);
  EXPECT_EQ(in.policy.env.set.at(0).value, "");
  EXPECT_EQ(
      in.said(Code::NotImported),
      (Strings{"1:2 Not imported: 1 setting with no bearing on the command's access, \"model\"",
               "3:1 \"sandbox.excludedCommands\" is not imported",
               "7:46 \"a.example.net:*\" is not imported"}));
  EXPECT_TRUE(has(formatted(in.diagnostics), "wider without \"a.example.net:*\""));
}

TEST(ImportClaudeSettings, TakesOverPermissionRules) {
  const Imported in(kClaude, R"j({"sandbox": {}, "permissions": {
"allow": ["Edit(//srv/out/**)", "WebFetch(domain:example.org)"],
"deny": ["Read(.env)", "Read(./secrets/**)", "Read(~/.ssh)", "Edit(/ci/*.yml)",
"Bash(curl *)"]}})j");
  EXPECT_EQ(in.rules(),
            (Strings{"rwx ${CWD}/**", "rwx /srv/out/**", "rx /**", "deny:w ${CWD}/ci/*.yml",
                     "deny:rwx ${CWD}/**/.env", "deny:rwx ${HOME}/.ssh"}));
  EXPECT_TRUE(has(write_policy(in.policy), R"("${CWD}/secrets", optional: true)"));
  EXPECT_TRUE(has(formatted(in.diagnostics), "hidden only if it exists at launch"));
  EXPECT_EQ(texts(in.policy.net.connect), Strings{"example.org:*"});
  EXPECT_EQ(in.said(Code::NotImported), Strings{"4:1 \"Bash(curl *)\" is not imported"});
}

TEST(ImportClaudeSettings, StartsEachFormOfPathWhereTheFormatSays) {
  const Imported in(kClaude, R"j({"sandbox": {
"filesystem": {"allowWrite": ["out", "/abs", "//old"], "denyWrite": ["."], "allowRead": ["./open"],
               "denyRead": ["./creds", "**/*.pem", "~/.ssh", "${CWD}"]},
"credentials": {"files": [{"path": "token", "mode": "deny"}]}},
"permissions": {"additionalDirectories": ["../docs"], "allow": ["Edit(/own/**)", "Edit(src/**)"],
"deny": ["Read(/secret)", "Edit(./here)", "Read(.env)"]}})j",
                    {"/root"});
  EXPECT_EQ(
      in.rules(),
      (Strings{"rwx ${CWD}/**", "rwx /root/out/**", "rwx /abs/**", "rwx /old/**",
               "rwx ${CWD}/../docs/**", "rwx /root/own/**", "rwx ${CWD}/src/**", "rx /**",
               "rx /root/open/**", "deny:w /root", "deny:w ${CWD}/here", "deny:rwx /root/creds",
               "deny:rwx /root/**/*.pem", "deny:rwx ${HOME}/.ssh", "deny:rwx /root/$${CWD}",
               "deny:rwx /root/token", "deny:rwx /root/secret", "deny:rwx ${CWD}/**/.env"}));
}

TEST(ImportClaudeSettings, TurnsADeniedHomeWithHolesIntoAList) {
  const Imported in(kClaude, R"({"sandbox": {"filesystem": {"denyRead": ["~/", "./keys"],
"allowRead": ["./keys/public", "~/docs"]}}})");
  EXPECT_EQ(in.rules(), (Strings{"rwx ${CWD}/**", "rx ${HOME}/docs/**"}));
  EXPECT_TRUE(has(write_policy(in.policy), R"("${CWD}/keys", optional: true)"));
  EXPECT_EQ(in.said(Code::NotImported).back(), "2:15 \"${CWD}/keys/public/**\" is not imported");
}

TEST(ImportClaudeSettings, NeedsTheBlockOrPermissions) {
  EXPECT_EQ(refusal(kClaude, R"({"model": "m"})"),
            "missing-key 1:1 These settings have no \"sandbox\" block and no \"permissions\"");
  const Imported in(kClaude,
                    R"j({"permissions": {"deny": ["Read(~/.ssh/**)", "Write(/ci/**)"]}})j");
  EXPECT_EQ(in.rules(),
            (Strings{"rwx ${CWD}/**", "rx /**", "deny:w ${CWD}/ci", "deny:rwx ${HOME}/.ssh"}));
  EXPECT_EQ(in.policy.net.mode, NetMode::Block);
  EXPECT_PRED2(has, in.said(Code::NotImported).at(0), "There is no \"sandbox\" block");
}

TEST(ImportClaudeSettings, TakesNullForAbsence) {
  const Imported in(kClaude, R"({"env": null, "sandbox": {"enabled": null, "filesystem": null,
"network": {"httpProxyPort": null, "socksProxyPort": 1080, "allowLocalBinding": null}}})");
  EXPECT_EQ(in.policy.net.proxy.http, 0);
  EXPECT_EQ(in.policy.net.proxy.socks, 1080);
  EXPECT_EQ(in.said(Code::NotImported), Strings{});
}

TEST(ImportClaudeSettings, CountsUnrelatedSettingsInOneLineAndUnknownOnesInAnother) {
  const Imported in(kClaude, R"j({"model": "m", "hooks": {}, "statusLine": {},
"permissions": {"allow": ["Bash(ls)", "Bash(make *)"]},
"jail": true, "fence": 1,
"sandbx": {}, "sandbox": {}})j");
  EXPECT_EQ(in.said(Code::NotImported),
            (Strings{"1:2 Not imported: 5 settings with no bearing on the command's access, "
                     R"j("model", "hooks", "statusLine", "Bash(ls)", "Bash(make *)")j",
                     R"(3:1 Not imported: 2 unknown settings, "jail", "fence")",
                     R"(4:1 "sandbx" is not imported)"}));
  EXPECT_PRED2(has, formatted(in.diagnostics), R"(wider without "sandbx", "jail", "fence")");
  EXPECT_PRED2(has, formatted(in.diagnostics), R"(did you mean "sandbox"?)");
}

TEST(ImportAssayV1, GrantsFullAccessBeneathBareStrings) {
  const Imported in(kV1, R"(api_version: assay/v1
extends: ["pack:base"]
fs:
  allow: ["${CWD}/data", /opt/x]
  deny: [~/.ssh, "/home/${USER}/.aws/**"]
net:
  allow: [443, "tcp:8443", example.org]
)");
  EXPECT_EQ(in.rules(), (Strings{"rx ${CWD}/**", "rwx ${CWD}/data/**", "rwx /opt/x/**",
                                 "deny:rwx ${HOME}/.ssh", "deny:rwx /home/${USER}/.aws"}));
  EXPECT_EQ(in.policy.net.mode, NetMode::Block);
  EXPECT_EQ(texts(in.policy.net.connect), (Strings{"443", "8443"}));
  EXPECT_EQ(in.said(Code::NotImported),
            (Strings{"2:1 \"extends\" is not imported", "7:28 \"example.org\" is not imported"}));
  EXPECT_EQ(refusal(kV1, "api_version: assay/v2"),
            "invalid-value 1:14 \"api_version\" must be \"assay/v1\", not \"assay/v2\"");
}

TEST(Import, KeepsOddPathsLiteral) {
  const std::string odd = R"("/a b/\"q\"\n*?$x/é")";
  const std::string rule = "/a b/\"q\"\n$*$?$$x/é/**";
  EXPECT_EQ(Imported(kLandlock, path_rule("'v1.all'", odd)).rules().at(0), "rwx " + rule);
  EXPECT_EQ(Imported(kSandlock, "fs_writable = [" + odd + "]").rules().at(0), "rwx " + rule);
  EXPECT_EQ(Imported(kV1, "fs: {allow: [" + odd + "]}").rules().at(1), "rwx " + rule);
  EXPECT_EQ(Imported(kClaude, R"({"sandbox": {"filesystem": {"allowWrite": [)" + odd + "]}}}")
                .rules()
                .at(1),
            "rwx " + rule);
  EXPECT_EQ(Imported(kSandlock, "fs_readable = ['~/a', '${HOME}']").rules(),
            (Strings{"rx ${CWD}/~/a/**", "rx ${CWD}/$${HOME}/**"}));
}

TEST(Import, PointsAtMalformedText) {
  const auto starts = [](ForeignFormat format, std::string_view text, std::string_view start) {
    EXPECT_EQ(refusal(format, text).substr(0, start.size()), start);
  };
  starts(kSandlock, "\nfs_readable = ['/\xff']", "encoding 2:18 Invalid UTF-8: byte 0xff");
  starts(kSandlock, "fs_readable = [\n'/a' '/b']", "syntax 2:6 Invalid TOML");
  starts(kSandlock, "\nfs_readable = [}", "syntax 2:16 Invalid TOML");
  starts(kSandlock, "\nfs_readable = [é]", "syntax 2:16 A character that is not ASCII");
  starts(kSandlock, "fs_readable = [\"\\u0000\"]", "invalid-value 1:16");
  starts(kSandlock, "fs_readable = ['']", "invalid-path 1:16 The path is empty");
  starts(kSandlock, "# nothing\n", "empty-policy 1:1");
  starts(kClaude, "{\"sandbox\": {\n\"enabled\": true,\n}}", "syntax 3:1 Invalid JSON");
  starts(kClaude, "", "syntax 1:1 Invalid JSON");
  starts(kClaude, "[]", "invalid-value 1:1");
  starts(kClaude, "{\"sandbox\": {},\n\"sandbox\": {}}", "duplicate-key 2:1");
  starts(kV1, "fs:\n\tallow: []", "syntax 2:1");
}

TEST(Import, TakesNoLetterForWhiteSpaceInToml) {
  EXPECT_EQ(Imported(kSandlock, "fs_readable = [\"\"\"/caf\\\n  é\"\"\"]").rules(),
            Strings{"rx /café/**"});
  for (const char* text : {"a = 5'é'", "a = 5.\"é\"", "a = 5='é'", "a = \"\"\"\\é\"\"\""}) {
    EXPECT_TRUE(refusal(kSandlock, text).starts_with("syntax 1:")) << text;
  }
}

TEST(Import, KeepsUnicodeSpacesOnAContinuedTomlLine) {
  for (const std::string space : {"\u00a0", "\u2003", "\u3000"}) {
    EXPECT_EQ(Imported(kSandlock, "fs_readable = [\"\"\"/a\\\n  " + space + "x\"\"\"]").rules(),
              Strings{"rx /a" + space + "x/**"});
    EXPECT_TRUE(refusal(kSandlock, "a = \"\"\"\\" + space + "\nx\"\"\"").starts_with("syntax 1:"));
  }
}

TEST(Import, HoldsToTheInputLimits) {
  const auto exceeds = [](ForeignFormat format, const std::string& text, std::string_view limit) {
    const std::string said = refusal(format, text);
    EXPECT_TRUE(said.starts_with("limit-exceeded") && has(said, limit)) << said;
  };
  const std::string ten = "variable = [{name = 'v', literal = [" + repeated("'a',", 10) + "]}]\n";
  const std::string wide = "variable = [{name = 'v', literal = [" +
                           repeated("'" + std::string(1000, 'a') + "',", 200) + "]}]\n";
  std::string tables;
  for (int i = 0; i <= 5000; ++i) tables += "[']" + std::to_string(i) + "']\n";
  exceeds(kSandlock, tables, "table names");
  exceeds(kSandlock, std::string(kMaxPolicyBytes + 1, '#'), "16 MiB");
  exceeds(kSandlock, "a = " + repeated("[", 100'000), "64 levels");
  exceeds(kSandlock, repeated("a.", 100'000) + "a = 1", "64 levels");
  exceeds(kSandlock, repeated("a.b = 1\n", 5001), "5,000 dotted keys");
  exceeds(kSandlock, "a = [" + repeated("1,", kMaxNodes) + "]", "1,000,000 nodes");
  exceeds(kSandlock, "fs_readable = [" + repeated("'a',", kMaxRules + 1) + "]", "100,000 rules");
  exceeds(kSandlock, "fs_writable = [" + repeated("'a',", kMaxRules) + "]", "1,000,000 nodes");
  exceeds(kSandlock, "net_bind = [" + repeated("1,", kMaxEndpoints + 1) + "]", "1,000 entries");
  exceeds(kClaude, repeated("[", 100) + repeated("]", 100), "64 levels");
  exceeds(kLandlock, ten + path_rule("'execute'", "'" + repeated("${v}", 99) + "'"), "rules");
  exceeds(kLandlock, wide + path_rule("'execute'", "'${v}${v}'"), "16 MiB");
}

TEST(DetectForeignFormat, KnowsEachFormat) {
  const auto detect = [](const std::string& file) {
    return detect_foreign_format(source_file("fuzz/corpus/import/" + file));
  };
  EXPECT_EQ(detect("landlockconfig.json"), kLandlock);
  EXPECT_EQ(detect("landlockconfig.toml"), kLandlock);
  EXPECT_EQ(detect("sandlock.toml"), kSandlock);
  EXPECT_EQ(detect("sandlock-flat.toml"), kSandlock);
  EXPECT_EQ(detect("claude-settings.json"), kClaude);
  EXPECT_EQ(detect("assay-v1.yaml"), kV1);
  EXPECT_EQ(detect("srt.json"), ForeignFormat::Srt);
  EXPECT_EQ(detect("codex.toml"), ForeignFormat::Codex);
  EXPECT_EQ(detect("codex-permissions.toml"), ForeignFormat::Codex);
  EXPECT_EQ(detect("nono.jsonc"), ForeignFormat::Nono);
  EXPECT_EQ(detect_foreign_format(R"({"permissions": {"deny": []}})"), kClaude);
  EXPECT_EQ(detect_foreign_format(R"({"api_version": "assay/v1", "fs": {}})"), kV1);
}

TEST(DetectForeignFormat, SaysWhyItCannotTell) {
  const auto reason = [](const std::string& file, std::string_view text) {
    Diagnostics diagnostics;
    EXPECT_EQ(require_foreign_format(file, text, diagnostics), std::nullopt) << text;
    return placed(diagnostics.at(0));
  };
  for (const char* text :
       {"fs:\n  allow: []", R"({"name": "x"})", R"({"abi": 1, "sandbox": {}})"}) {
    EXPECT_EQ(reason("in", text), "1:1 Cannot tell the format of this file from its keys") << text;
  }
  EXPECT_PRED2(has, reason("in", "{\n\"a\" 1}"), "2:5 Invalid JSON");
  EXPECT_PRED2(has, reason("in.toml", "a = 1\nb"), "Invalid TOML");
  EXPECT_PRED2(has, reason("in", std::string(kMaxPolicyBytes + 1, ' ')), "16 MiB");
}

TEST(DetectForeignFormat, LeavesAMistypedPolicyAlone) {
  for (const char* text :
       {"", "\xff", "fs:\n  allow: [/data]", "filesystem:\n  allow: []",
        "sandbox:\n  enabled: true", "# api_version: assay/v1\nfss: {}", "api_version: 1.0",
        "name = 'x'", "[fs]\nallow = []", R"({"network": {"mode": "block"}})",
        R"({"sandbox": {"fs": {}}})", R"({"fs": {}, "ruleset": []})"}) {
    EXPECT_EQ(detect_foreign_format(text), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace assay
