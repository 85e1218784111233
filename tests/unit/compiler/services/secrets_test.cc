#include "compiler/services/secrets.h"

#include <gtest/gtest.h>

#include "base/text.h"
#include "compiler/compile.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

constexpr const char* kService =
    "net: {mode: block, services: [{url: 'https://a.test/v1', url_env: U, secret_env: KEY}]}\n";

Host launching(const std::string& secret = "the-real-key") {
  Host host{{"/work/", "/etc/ssl/cert.pem"}};
  host.fs.add_program("/bin/tool", "");
  host.capabilities = ideal_capabilities();
  host.context.command = {"/bin/tool"};
  host.context.environment = {"KEY=" + secret, "FIELD=Bearer " + secret};
  host.context.services = {{4000, "stand-in"}};
  return host;
}

std::string errors(const Host& host, const std::string& keys = "") {
  Diagnostics diagnostics = host.compile_policy(parse(kService + keys)).diagnostics;
  std::erase_if(diagnostics, [](const Diagnostic& d) { return d.severity != Severity::Error; });
  return formatted(diagnostics);
}

TEST(Secrets, AreStandInsInEveryVariable) {
  const Compiled compiled = launching().compile_policy(
      parse(std::string(kService) + "env: {mode: inherit, set: {COPY: '${env:KEY}'}}"));
  const Strings& variables = compiled.plan.environment.variables;
  EXPECT_EQ(find_variable(variables, "KEY"), "stand-in");
  EXPECT_EQ(find_variable(variables, "COPY"), "stand-in");
  EXPECT_EQ(find_variable(variables, "FIELD"), "Bearer stand-in");
  EXPECT_EQ(find_variable(variables, "U"), "http://127.0.0.1:4000/v1");
  EXPECT_EQ(compiled.plan.net.trust_file, "/etc/ssl/cert.pem");
}

TEST(Secrets, AreInNoMessageAboutAPath) {
  const std::string said = errors(launching(), "fs: {allow: [{path: '/${env:KEY}', read: true}]}");
  EXPECT_TRUE(has(said, "/stand-in")) << said;
  EXPECT_FALSE(has(said, "the-real-key"));
}

TEST(Secrets, MustBeFitForAHeaderOnlyAtALaunch) {
  EXPECT_EQ(errors(launching()), "");
  EXPECT_TRUE(has(errors(launching("")), "KEY is empty or not set"));
  EXPECT_TRUE(has(errors(launching("short")), "KEY is not 8 to"));
  EXPECT_TRUE(has(errors(launching("the-key\r\nHost: a")), "KEY cannot go in a header"));
  EXPECT_TRUE(has(errors(launching(), "env: {set: {U: x}}"), "env.set or --env set U"));
  Host checking = launching("");
  checking.context.command.clear();
  EXPECT_EQ(errors(checking), "");
}

TEST(Secrets, AreNotLaunchedWhereTheyCannotBeKept) {
  constexpr const char* kRefusal = "cannot be kept from the command";
  for (const Supervision lack : {Supervision::Absent, Supervision::Blind, Supervision::Taken}) {
    Host host = launching();
    host.capabilities.supervision = lack;
    EXPECT_TRUE(has(errors(host), kRefusal));
  }
  Host old = launching();
  old.capabilities.landlock_abi = 0;
  EXPECT_TRUE(has(errors(old), kRefusal));
  for (const char* keys : {"backend: bubblewrap", "commands: {unsandboxed: [/bin/tool]}",
                           "fs: {allow: [{path: /bin/**, read: true}], deny: [/bin/tool]}"})
    EXPECT_TRUE(has(errors(launching(), keys), kRefusal)) << keys;
}

TEST(Secrets, AreAtRiskIfTheCertificatesAreWritable) {
  EXPECT_TRUE(has(errors(launching(), "fail_closed: true\n" + fs_section({"w /etc/**"})),
                  "The command can change /etc/ssl/cert.pem"));
}

TEST(Secrets, AreNotReleasedByALaterPolicy) {
  Host host = launching();
  host.context.environment.emplace_back("NEW=another-key");
  Policy policy = parse(kService);
  merge_settings(policy, parse(replace_all(kService, "KEY", "NEW")));
  const Compiled compiled = host.compile_policy(policy);
  EXPECT_NE(first_obstacle(compiled.diagnostics, false), nullptr);
  EXPECT_TRUE(has(formatted(compiled.diagnostics), "would let the command have KEY"));
}

TEST(Secrets, AreAtRiskIfTheWayToTheCertificatesIsWritable) {
  const auto said = [](const std::string& path) {
    Host host = launching();
    for (const char* entry :
         {"/work/sub/", "/work/ca -> /etc/ssl/cert.pem", "/work/ssl -> /etc/ssl",
          "/etc/far -> ../work/sub/../../etc/ssl/cert.pem", "/etc/near -> ssl/cert.pem"})
      host.fs.add(entry);
    host.context.environment.push_back("SSL_CERT_FILE=" + path);
    return formatted(host.compile_policy(parse(kService + fs_section({"w /work/**"}))).diagnostics);
  };
  EXPECT_TRUE(has(said("ca"), "can change /work/ca,"));
  EXPECT_TRUE(has(said("ssl/cert.pem"), "can change /work/ssl,"));
  EXPECT_TRUE(has(said("/etc/far"), "can change /work/sub,"));
  EXPECT_FALSE(has(said("/etc/near"), "can change"));
}

}  // namespace
}  // namespace assay
