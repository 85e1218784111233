#include "compiler/analysis/proof.h"

#include <algorithm>

#include "compiler/rules/glob.h"
#include "compiler/rules/name_classes.h"
#include "tests/unit/support/host.h"
#include "tests/unit/support/property.h"

namespace assay {
namespace {

/// Nothing is in /work, so any path there may come to be a file or a directory.
class Prover {
 public:
  explicit Prover(const std::string& policy)
      : query_(parse(policy), host_.context, host_.fs, said_) {}

  Witness disprove(Op op, const std::string& path, bool allowed) {
    const ExpandedRule pattern = expand({{.path = path}}, host_.context, said_).at(0);
    return prove(query_, op, pattern, allowed).counterexample;
  }
  std::string counterexample(Op op, const std::string& path, bool allowed) {
    const Witness witness = disprove(op, path, allowed);
    EXPECT_TRUE(witness.complete);
    return witness.path.value_or("");
  }
  const Evaluator& files() const { return query_.files(); }

 private:
  Host host_{.fs = {"/work/", "/tmp/", "/proc/"}};
  Diagnostics said_;
  PolicyQuery query_;
};

TEST(Proof, GivesACounterexampleOrNone) {
  Prover prover(fs_section({"rw ./**", "r ~/**", "deny .env", "deny:w **/*.lock"}));
  EXPECT_EQ(prover.counterexample(Op::Write, "~/**", false), "");
  EXPECT_EQ(prover.counterexample(Op::Read, "~/**", false), "/home/ann/x");
  EXPECT_EQ(prover.counterexample(Op::Read, "**/.env", false), "/work/x/.env");
  EXPECT_EQ(prover.counterexample(Op::Read, "src/**", true), "");
  EXPECT_EQ(prover.counterexample(Op::Write, "src/**", true), "/work/src/.lock");
  EXPECT_EQ(prover.counterexample(Op::Write, "src/*.c", true), "");
  EXPECT_EQ(prover.counterexample(Op::Execute, "./**", false), "");
}

TEST(Proof, KnowsSocketsAndPrivatePlaces) {
  Prover prover("fs: {private: [/tmp, /proc]}\nnet: {unix: [/run/db/*.sock]}");
  EXPECT_EQ(prover.counterexample(Op::Connect, "/run/**", false), "/run/db/.sock");
  EXPECT_EQ(prover.counterexample(Op::Connect, "/run/*.sock", false), "");
  EXPECT_NE(prover.counterexample(Op::Write, "/tmp/**", false), "");
  EXPECT_NE(prover.counterexample(Op::Write, "/tmp/**", true), "");
  EXPECT_EQ(prover.counterexample(Op::Read, "/proc/*/status", true), "/proc/1/status");
}

TEST(Proof, CopesWithManyWordsInNames) {
  Strings rules{"r ./**"};
  for (const char* word : {"secret", "token", "password", "private", "credential", "key", "cert",
                           "auth", "passwd", "vault", "wallet", "session", "cookie", "shadow"}) {
    rules.push_back(fmt::format("deny **/*{}*", word));
  }
  Prover prover(fs_section(rules));
  EXPECT_EQ(prover.counterexample(Op::Read, "**/*apikeys*", false), "");
  EXPECT_EQ(prover.counterexample(Op::Read, "**/*.c", true), "/work/auth.c");
}

Strings all_names(std::string_view letters, size_t longest) {
  Strings names{""};
  for (size_t i = 0; names[i].size() < longest; ++i) {
    for (const char letter : letters) names.push_back(names[i] + letter);
  }
  names.erase(names.begin());
  return names;
}

std::string any_pattern() {
  std::string path = "/work";
  for (size_t depth = 1 + below(2); depth > 0; --depth)
    path += "/" + one_of({"a", "b", "ab", "*", "**", "a*", "*b", "?", "*a*", "?b"});
  return path + one_of({"", "", "/**"});
}

/// By the definition of a pattern, and with none of the evaluator.
bool matches(std::string_view pattern, std::string_view path) {
  if (pattern.empty()) return path.empty();
  std::string_view rest = pattern;
  const std::string_view glob = take_until(rest, '/');
  if (glob == "**" && matches(rest, path)) return true;
  if (path.empty()) return false;
  const std::string_view name = take_until(path, '/');
  return glob == "**" ? matches(pattern, path) : glob_matches(glob, name) && matches(rest, path);
}

Strings every_short_path() {
  Strings paths{"/work"};
  for (size_t i = 0; std::ranges::count(paths[i], '/') < 4; ++i) {
    for (const std::string& name : all_names("abx", 2)) paths.push_back(paths[i] + "/" + name);
  }
  return paths;
}

TEST(Proof, AgreesWithBruteForce) {
  check(400, [] {
    static const Strings kEveryPath = every_short_path();
    Strings rules;
    for (size_t n = 1 + below(3); n > 0; --n)
      rules.push_back(one_of({"r ", "rw ", "x ", "rwx "}) + any_pattern());
    for (size_t n = below(3); n > 0; --n)
      rules.push_back(one_of({"deny ", "deny:w ", "deny:r "}) + any_pattern());
    Prover prover(fs_section(rules));
    const Op op = static_cast<Op>(below(3));
    const std::string pattern = any_pattern();
    const bool allowed = below(2) == 0;
    RC_LOG() << fs_section(rules) << name_of(op) << " " << pattern << " " << allowed;

    const auto disproves = [&](const std::string& path) {
      if (!matches(pattern.substr(1), path.substr(1))) return false;
      const auto may = [&](Access access) { return prover.files().judge(path, access).allowed; };
      const bool is_top = path == "/work";  // the one thing that exists, which is a directory
      if (op == Op::Execute)
        return !is_top && (may(Access::Execute) && may(Access::Read)) != allowed;
      if (op == Op::Read)
        return may(Access::List) != allowed || (!is_top && may(Access::Read) != allowed);
      // Only in a tree does the test speak of making and removing names.
      const bool in_tree = pattern.ends_with("/**") && !is_top &&
                           matches(pattern.substr(1), parent_of(path).substr(1));
      return (!is_top && may(Access::Write) != allowed) ||
             ((in_tree || !allowed) && may(Access::Entry) != allowed);
    };
    const Witness witness = prover.disprove(op, pattern, allowed);
    RC_LOG() << " " << witness.path.value_or("none");
    RC_ASSERT(witness.complete);
    RC_ASSERT(
        (witness.path ? disproves(*witness.path) : std::ranges::none_of(kEveryPath, disproves)));
  });
}

TEST(NameClasses, StandForEveryNameEvenWhereMostAreLeftOut) {
  check(20, [] {
    NameGlobs globs;
    std::vector<std::string> all;
    const auto fill = [&](std::set<std::string>& group, size_t count) {
      while (group.size() < count) {
        const Strings parts = {"a", "b", "c", "d", "?"};
        group.insert("*" + one_of(parts) + one_of(parts) + one_of({"*", "*", "", "*a*"}));
      }
      all.insert(all.end(), group.begin(), group.end());
    };
    fill(globs.first, 2);
    fill(globs.second, 8);
    fill(globs.exact, 1);
    const auto matched_by = [&](const std::string& name) {
      unsigned bits = 0;
      for (size_t i = 0; i < all.size(); ++i) bits |= glob_matches(all[i], name) ? 1U << i : 0;
      return bits;
    };
    std::set<unsigned> samples;
    std::set<unsigned> classes;
    const Strings names = name_classes(globs).value();
    for (const std::string& name : names) samples.insert(matched_by(name));
    for (const std::string& name : all_names("abcd", 5)) classes.insert(matched_by(name));
    for (const unsigned bits : classes) {
      for (unsigned pair = 0; pair < 2 * 8; ++pair) {
        const unsigned needed = bits & (1U << (pair % 2) | 4U << (pair / 2) | 1U << 10U);
        const auto stands_in = [&](unsigned s) {
          return (s & needed) == needed && (s & ~bits) == 0;
        };
        RC_ASSERT(std::ranges::any_of(samples, stands_in));
      }
    }
  });
}

}  // namespace
}  // namespace assay
