#include "compiler/analysis/lint/lint.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/path.h"
#include "base/text.h"
#include "compiler/analysis/lint/sensitive.h"
#include "policy/catalog.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

class Lint : public testing::Test {
 protected:
  Lint() {
    context.cwd = "/home/ann/project";
    context.environment = {"PATH=/opt/tools/bin:/usr/bin"};
  }

  Diagnostics findings_of(const std::string& text, bool on_disk = true,
                          const std::string& name = "p.yaml") const {
    Diagnostics errors;
    const Catalog catalog("", [&](const std::string&, Diagnostics&) { return text; });
    Policy policy = catalog.load(name, errors).value();
    policy.files = {child_of(context.cwd, name)};
    Context where = context;
    where.knows_environment = on_disk;
    const UnknownFileSystem unknown;
    Diagnostics findings =
        lint(policy, where, on_disk ? static_cast<const FileSystem&>(disk) : unknown, errors);
    EXPECT_EQ(formatted(errors), "") << text;
    return findings;
  }

  /// "line:level:code" for each finding.
  Strings brief(const std::string& text) const {
    Strings out;
    for (const Diagnostic& d : findings_of(text))
      out.push_back(fmt::format("{}:{}:{}", d.span.line, d.level(), name_of(d.code)));
    return out;
  }

  FakeFileSystem disk{"/home/ann/project/.git/hooks/",
                      "/home/ann/project/src/main.c",
                      "/home/ann/project/sub/.env",
                      "/home/ann/project/up -> /home/ann",
                      "/home/ann/.bashrc",
                      "/home/ann/.zshrc -> /srv/dotfiles/zshrc",
                      "/home/ann/.ssh/id_ed25519",
                      "/home/ann/.ssh/known_hosts",
                      "/home/ann/.ssh/work.pem",
                      "/home/ann/.config/systemd/user/a.service",
                      "/srv/dotfiles/zshrc",
                      "/opt/tools/bin/",
                      "/run/docker.sock",
                      "/var/run -> /run"};
  Context context = Host().context;
};

bool is_high(const Diagnostic& finding) { return finding.severity == Severity::Error; }

TEST_F(Lint, MissesNoDangerousPolicyAndRatesNoHarmlessOneHigh) {
  const std::string corpus = source_file("tests/unit/compiler/analysis/lint/corpus.txt");
  std::map<bool, int> seen;
  for (size_t at = corpus.find("\n== "); at != std::string::npos;) {
    const size_t body = corpus.find('\n', at + 1);
    const std::string heading = corpus.substr(at + 4, body - at - 4);
    at = corpus.find("\n== ", body);
    std::string_view label = std::string_view(heading).substr(0, heading.find(':'));
    const bool dangerous = take_until(label, ' ') == "dangerous";
    const std::string_view code = take_until(label, ' ');
    ++seen[dangerous];
    for (const bool on_disk : {true, false}) {
      if (!on_disk && label == "disk") continue;
      const Diagnostics findings = findings_of(corpus.substr(body, at - body), on_disk);
      const auto counts = [&](const Diagnostic& finding) {
        return is_high(finding) && (!dangerous || name_of(finding.code) == code);
      };
      EXPECT_EQ(std::ranges::any_of(findings, counts), dangerous)
          << heading << (on_disk ? "\n" : ", static\n") << formatted(findings);
    }
  }
  EXPECT_GE(std::min(seen[true], seen[false]), 40);
}

TEST_F(Lint, RatesNoBuiltInHigh) {
  for (const CatalogEntry& entry : Catalog("").list()) {
    for (const bool on_disk : {true, false}) {
      const Diagnostics findings = findings_of("", on_disk, entry.name);
      EXPECT_TRUE(std::ranges::none_of(findings, is_high)) << formatted(findings);
      if (entry.name != "workspace") continue;
      EXPECT_EQ(formatted(findings), "");
    }
  }
}

TEST_F(Lint, SaysWhereWhatIsGainedAndWhatToDo) {
  EXPECT_EQ(
      formatted(findings_of(fs_section({"w ~/.z*"}))),
      R"(p.yaml:3:12: high: This rule lets the command write ${HOME}/.zshenv, and 3 more such places [writes-autorun]
    3 |   - {path: "~/.z*", write: true}
      |            ^~~~~~~
      = risk: your next shell or login runs what is written there, outside the sandbox
      = hint: grant only the directories that the command needs, or give it a home of its own with "extends: home"
)");
}

TEST_F(Lint, RatesWhatComesWithTheWholeProjectMedium) {
  EXPECT_EQ(brief(fs_section({"rw ./**"})),
            (Strings{"3:medium:writes-autorun", "3:medium:writes-policy"}));
  EXPECT_EQ(brief(fs_section({"rw ./**"}) + "extends: [autorun, repository]\n"), Strings());
  context.cwd = "/var/tmp";
  EXPECT_EQ(brief(fs_section({"w /var/**"})).at(0), "3:high:writes-autorun");
  context.cwd = context.home;
  EXPECT_EQ(brief(fs_section({"w ./**"})).at(0), "3:high:writes-autorun");
}

TEST_F(Lint, RatesOneSecretWithAnOpenNetworkMedium) {
  for (const char* env :
       {"allow: [NPM_TOKEN]", "allow: [GITHUB*]", "set: {A: '${env:PATH}:${env:NPM_TOKEN}'}"}) {
    EXPECT_EQ(brief(fmt::format("env: {{{}}}", env)), Strings{"1:medium:secrets-with-network"});
    EXPECT_EQ(brief(fmt::format("env: {{{}}}\nnet: {{mode: block}}", env)), Strings());
  }
}

TEST_F(Lint, KnowsServicesAndTheUpstreamProxy) {
  const std::string service =
      "env: {allow: [A_KEY]}\nnet:\n  services: [{url: 'https://a.example', "
      "url_env: A_URL, secret_env: A_KEY";
  EXPECT_EQ(brief(service + "}]"), Strings{"3:low:unrestricted-service"});
  EXPECT_EQ(brief(service + ", allow: [GET /a]}]"), Strings());
  const Diagnostics found = findings_of("net: {upstream: 'http://me:hunter2@p.example'}");
  EXPECT_EQ(codes(found), "password-in-policy");
  EXPECT_FALSE(has(formatted(found), "hunter2"));
}

TEST_F(Lint, ReportsASeedButNotAClock) {
  EXPECT_EQ(brief("process: {random_seed: 0}"), Strings{"1:medium:predictable-randomness"});
  EXPECT_EQ(brief("process: {time_frozen: true}"), Strings());
}

TEST_F(Lint, NamesEachRuleThatReachesAPlace) {
  EXPECT_EQ(brief(fs_section({"w ~/.b*", "w ~/.bashrc"})),
            (Strings{"3:high:writes-autorun", "4:high:writes-autorun"}));
}

TEST_F(Lint, SuggestsAnyDepthForWhatLooksLikeAGitignoreLine) {
  const std::string policy = "backend: auto\nfs:\n  allow: [{path: ./**, read: true}]\n";
  const Diagnostics found = findings_of(policy + "  deny: [.env, '*.pem', secrets/]\n", false);
  ASSERT_EQ(codes(found), "shallow-deny shallow-deny shallow-deny");
  EXPECT_EQ(found[0].replacement, R"("**/.env")");
  EXPECT_EQ(found[1].replacement, R"("**/*.pem")");
  EXPECT_EQ(found[2].replacement, R"("**/secrets")");
  EXPECT_EQ(found[0].gain, "the command can still read ${CWD}/x/.env");
  EXPECT_EQ(codes(findings_of(policy + "  deny: [./.env, src/key, '${CWD}/b']\n", false)), "");
  EXPECT_EQ(codes(findings_of(policy + "  deny: [.env, '**/.env']\n", false)), "");
  EXPECT_FALSE(findings_of(policy + "  deny: [\"\\x2eenv\"]\n", false).at(0).replacement);
}

TEST_F(Lint, FindsPatternsThatMatchNothing) {
  const std::string policy = fs_section({"r src/*.c", "r src/*.cpp", "r? src/*.h"});
  EXPECT_EQ(brief(policy), Strings{"4:low:matches-nothing"});
  EXPECT_EQ(codes(findings_of(policy, false)), "");
}

TEST_F(Lint, FindsADenyInAnotherToolsSyntax) {
  EXPECT_EQ(brief("fs: {deny: ['.env, .env.local']}"), Strings{"1:medium:matches-nothing"});
}

TEST_F(Lint, KnowsThatPathIsNotSearchedInDepth) {
  context.environment = {"PATH=/home/ann"};
  EXPECT_EQ(brief(fs_section({"w src/**"})), Strings());
  EXPECT_EQ(brief(fs_section({"w ~/tool"})), Strings{"3:high:writes-autorun"});
}

TEST_F(Lint, FindsRulesThatAnotherMakesNeedless) {
  const Strings second = {"4:low:redundant-rule"};
  EXPECT_EQ(brief(fs_section({"r ./**", "r src/**"})), second);
  EXPECT_EQ(brief(fs_section({"r src/**", "r ${CWD}/src/**"})), second);
  EXPECT_EQ(brief(fs_section({"r src/**", "r src/*.c"})), second);
  EXPECT_EQ(brief(fs_section({"deny /a", "deny:w /a/b"})), Strings{"5:low:redundant-rule"});
  EXPECT_EQ(brief(fs_section({"r ./**", "rw src/**"})), Strings());
  EXPECT_EQ(brief(fs_section({"deny? /a", "deny /a/b"})), Strings());
  context.cwd = "/srv/work";
  EXPECT_EQ(brief(fs_section({"r /srv/**", "r ./**"})), Strings());
}

TEST_F(Lint, ACommentAcceptsOnlyItsCodesOnItsLine) {
  const std::string rule = "fs:\n  allow:\n    - {path: ~/.bashrc, write: true}";
  EXPECT_EQ(brief(rule + "  # assay: ignore[writes-autorun] an installer\n"), Strings());
  EXPECT_EQ(brief(rule + "  # why: assay: ignore[raw-device, writes-autorun]\n"),
            Strings{"3:low:unused-ignore"});
  EXPECT_EQ(brief(rule + "\n# assay: ignore[writes-autorun]\n"),
            (Strings{"3:high:writes-autorun", "4:low:unused-ignore"}));
  EXPECT_EQ(findings_of(rule + " # assay: ignore[write-autorun]\n").at(1).hint,
            "did you mean \"writes-autorun\"?");
  EXPECT_EQ(brief("{name: 'a # assay: ignore[command-socket]', net: {unix: any}}"),
            Strings{"1:high:command-socket"});
}

TEST_F(Lint, AFindingOfABuiltInIsAcceptedWhereItIsExtended) {
  EXPECT_EQ(codes(findings_of("extends: pty\n")), "raw-device");
  EXPECT_EQ(codes(findings_of("extends: pty  # assay: ignore[raw-device]\n")), "");
}

TEST_F(Lint, EveryListedPathCanBeLocated) {
  context.environment = {"ZDOTDIR=/z", "XDG_CONFIG_HOME=/c", "SSH_AUTH_SOCK=/s", "PATH=/p"};
  Resolver resolver(disk);
  const SensitivePlaces places(context, resolver, {}, {"/p.yaml"});
  for (const auto& entry : places.entries()) {
    EXPECT_EQ(entry.places.size(), entry.hazard->paths.size()) << entry.hazard->gain;
    EXPECT_FALSE(entry.hazard->gain.empty() || entry.hazard->fix.empty());
  }
}

}  // namespace
}  // namespace assay
