#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>
#include <ranges>
#include <regex>

#include "compiler/analysis/policy_query.h"
#include "compiler/compile.h"
#include "compiler/targets/target.h"
#include "tests/unit/support/host.h"

namespace assay {
namespace {

/// A symbol or a string, or else a list.
struct Datum {
  std::string text;
  std::vector<Datum> items;
};

std::vector<Datum> read_data(std::string_view& rest) {
  std::vector<Datum> data;
  while (!rest.empty() && rest.front() != ')') {
    const char first = rest.front();
    const bool symbol = !has("(\" \n", {&first, 1});
    const size_t size = symbol ? rest.find_first_of("()\" \n") : 1;
    if (symbol) data.push_back({std::string(rest.substr(0, size))});
    rest.remove_prefix(size);
    if (first == '(') data.push_back({"", read_data(rest)});
    if (first == '"') {
      for (data.emplace_back(); rest.at(0) != '"'; rest.remove_prefix(1)) {
        if (rest.front() == '\\') rest.remove_prefix(1);
        data.back().text += rest.at(0);
      }
    }
    if (first == '(' || first == '"') rest = rest.substr(1);
  }
  return data;
}

/// Evaluates a profile's file rules: of those that name an operation, the last match decides.
class Profile {
 public:
  explicit Profile(std::string_view text) : rules_(read_data(text)) { EXPECT_EQ(text, ""); }

  bool permits(const std::string& path, Access access) {
    const std::map<Access, Strings> spellings{{Access::Read, {"file-read-data"}},
                                              {Access::List, {"file-read-data"}},
                                              {Access::Write, {"file-write-data"}},
                                              {Access::Entry, {"file-write-unlink", "file-write*"}},
                                              {Access::Execute, {"process-exec"}}};
    for (const std::string& operation : spellings.at(access)) {
      for (const Datum& rule : rules_ | std::views::reverse) {
        if (std::ranges::count(rule.items, operation, &Datum::text) != 0 &&
            count_matches(rule, path) != 0) {
          return rule.items[0].text == "allow";
        }
      }
    }
    return false;
  }

 private:
  static std::string value_of(const Datum& datum) {
    if (datum.items.empty()) return datum.text;
    if (datum.items[0].text == "param") return "/scoped";
    return value_of(datum.items.at(1)) + value_of(datum.items.at(2));
  }

  size_t count_matches(const Datum& list, const std::string& path) {
    return static_cast<size_t>(std::ranges::count_if(
        list.items, [&](const Datum& item) { return !item.items.empty() && matches(item, path); }));
  }

  bool matches(const Datum& filter, const std::string& path) {
    const std::string& kind = filter.items[0].text;
    if (kind == "require-all") return count_matches(filter, path) == filter.items.size() - 1;
    if (kind == "require-any") return count_matches(filter, path) != 0;
    if (kind == "require-not") return count_matches(filter, path) == 0;
    const std::string value = value_of(filter.items.at(1));
    if (kind == "literal") return path == value;
    if (kind == "subpath") return contains(value, path);
    EXPECT_EQ(kind, "regex");
    return std::regex_search(path, regexes_.try_emplace(value, value).first->second);
  }

  std::vector<Datum> rules_;
  std::map<std::string, std::regex> regexes_;
};

Output seatbelt_for(const Host& host, const Policy& policy) {
  Diagnostics diagnostics;
  const Plan plan = compile(policy, host.context, host.fs, host.capabilities, diagnostics);
  return to_seatbelt({policy, host.context, plan, true, false});
}

bool admits_narrower(const Report& report) {
  return std::ranges::any_of(report.rules, [](const Finding& finding) {
    return std::ranges::count(finding.remarks, Fidelity::Narrower, &Remark::fidelity) != 0;
  });
}

/// Returns how many accesses the profile permits.
size_t compare(const Host& host, const Strings& rules, const Strings& paths,
               const Strings& directories) {
  const std::string text = "backend: auto\nbaseline: none\n" + fs_section(rules);
  const Policy policy = parse(text);
  const Output output = seatbelt_for(host, policy);
  SCOPED_TRACE(text + output.text);
  Profile profile(output.text);
  Diagnostics diagnostics;
  const PolicyQuery query(policy, host.context, host.fs, diagnostics);
  size_t permitted = 0;
  for (const std::string& path : paths) {
    const bool directory = std::ranges::count(directories, path) != 0;
    const Accesses possible = directory ? Accesses{Access::List} : kFileAccesses;
    for (const Access access : kEachAccess) {
      if (access != Access::Entry && !possible.has(access)) continue;
      const bool meant = query.files().judge(path, access).allowed;
      const bool permits = profile.permits(path, access);
      permitted += permits ? 1 : 0;
      if (meant && access == Access::Entry && admits_narrower(output.report)) continue;
      EXPECT_EQ(permits, meant) << name_of(access) << " " << path;
    }
  }
  return permitted;
}

TEST(Seatbelt, AgreesWithTheEvaluator) {
  const std::string odd = "/work/q \"'\\ %) (+[";
  const Strings directories{"/work", "/work/a", "/work/a/b", odd, "/scoped"};
  const Strings endings{"/**", "/**", "", "/*", "/x.env", "/**/*.env", "/?/**", "/*/x.env"};
  const Strings heads{"r?", "rw?", "rwx?", "w?", "rx?", "deny", "deny:w", "deny:r", "deny:x"};
  Host host;
  Strings paths{"/elsewhere", "/work2/x.env"};
  for (const std::string& directory : directories) {
    if (directory != "/scoped") host.fs.add(directory + "/x.env");
    for (const char* name : {"", "/x.env", "/xxenv", "/n", "/n/new.env"}) {
      paths.push_back(directory + name);
    }
  }

  std::minstd_rand random(1);
  const auto pick = [&](const Strings& from, size_t spare = 0) {
    return from[random() % (from.size() - spare)];
  };
  size_t permitted = 0;
  for (int round = 0; round < 150 && !HasFailure(); ++round) {
    Strings rules;
    for (int i = 0; i < 4; ++i) {
      const std::string head = pick(heads);
      const std::string directory = pick(directories, 1);
      rules.push_back((head + " ").append(directory).append(pick(endings)));
    }
    permitted += compare(host, rules, paths, directories);
  }
  EXPECT_GT(permitted, 1000U);
}

TEST(Seatbelt, UsesTheNamesThatMacosResolvesTo) {
  const Host host{{"/etc/app/key", "/etc/app/settings"}};
  Profile profile(
      seatbelt_for(host, parse(kAuto + fs_section({"r /etc/app/**", "deny /etc/app/key"}))).text);
  EXPECT_TRUE(profile.permits("/private/etc/app/settings", Access::Read));
  EXPECT_FALSE(profile.permits("/private/etc/app/key", Access::Read));
}

TEST(Seatbelt, LetsADenyOutrankTheBaseline) {
  Profile profile(seatbelt_for({}, parse(fs_section({"deny /usr/bin/curl"}))).text);
  EXPECT_TRUE(profile.permits("/usr/bin/true", Access::Execute));
  EXPECT_FALSE(profile.permits("/usr/bin/curl", Access::Execute));
  EXPECT_FALSE(profile.permits("/usr/bin/curl", Access::Read));
}

TEST(Seatbelt, OpensBarePortsAndNoAddress) {
  Output output = seatbelt_for({}, parse("net: {mode: block, connect: [443, '192.0.2.1:80']}"));
  EXPECT_TRUE(has(output.text, "(allow network-outbound (remote tcp \"*:443\"))"));
  EXPECT_FALSE(has(output.text, ":80"));
  EXPECT_EQ(output.report.setting("net.connect 192.0.2.1:80").fidelity(), Fidelity::Narrower);
}

}  // namespace
}  // namespace assay
