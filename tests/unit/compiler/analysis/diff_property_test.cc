// Whatever keys two policies differ in, `diff` finds nothing widened only if the new plan allows
// nothing that the old one refuses.

#include <algorithm>
#include <map>
#include <set>

#include "base/json.h"
#include "base/text.h"
#include "compiler/analysis/diff.h"
#include "compiler/analysis/plan_query.h"
#include "compiler/compile.h"
#include "compiler/services/requests.h"
#include "policy/catalog.h"
#include "policy/language/keys.h"
#include "tests/unit/support/host.h"
#include "tests/unit/support/property.h"

namespace assay {
namespace {

/// What a key may hold, as JSON.
struct Values {
  Strings choices;
  bool are_entries = false;  ///< of a list
};

Strings rules_with(const Strings& attributes) {
  Strings rules;
  for (const char* path : {"./**", "a", "a/**", "a/*", "a/b", "*/b", "**/b", "a/b*", "*/**", ".git",
                           ".git/hooks", "**/hooks", "/repo/**", "/run/s", "/run/*"}) {
    for (const std::string& rest : attributes) {
      rules.push_back(std::string(R"({"path": ")").append(path).append("\"").append(rest) + "}");
    }
  }
  return rules;
}

const std::map<std::string, Values>& keys() {
  const Strings yes_no = {"true", "false"};
  const Strings counts = {"10", "20"};
  const Strings calls = {R"("read")", R"("write")", R"("exit")"};
  const Strings programs = {R"("/work/c")", R"("/work/a/b")", R"("/work/a/**")"};
  Strings denies = rules_with({"", R"(, "optional": true)", R"(, "only": ["write"])"});
  denies.emplace_back(R"({"path": "a/b*", "except": ["bb"]})");
  denies.emplace_back(R"({"path": "**/b", "hide": true})");
  denies.emplace_back(R"({"path": "${REPO}/a"})");
  static const std::map<std::string, Values> kKeys = {
      {"/name", {{R"("x")"}}},
      {"/description", {{R"("x")"}}},
      {"/$schema", {{R"("x")"}}},
      {"/tests", {{R"({"op": "read", "path": "/a", "expect": "deny"})"}, true}},
      {"/backend",
       {{R"("auto")", R"("auto")", R"("landlock")", R"("bpf-lsm")", R"("bubblewrap")",
         R"("firejail")"}}},
      {"/baseline", {{R"("none")", R"("command")", R"("system")"}}},
      {"/fail_closed", {yes_no}},
      {"/require",
       {{R"("signals")", R"("metadata")", R"("mask-replacement")", R"("exec-race")"}, true}},
      {"/fs/follow_git", {yes_no}},
      {"/fs/guard_git", {yes_no}},
      {"/fs/private", {{R"("~")", R"("/tmp")", R"("/dev/pts")", R"("/proc")"}, true}},
      {"/fs/allow",
       {rules_with({R"(, "read": true, "optional": true)", R"(, "read": true)",
                    R"(, "read": true, "write": true, "execute": true, "optional": true)"}),
        true}},
      {"/fs/deny", {denies, true}},
      {"/net/mode", {{R"("block")", R"("block")", R"("block")", R"("audit")", R"("allow")"}}},
      {"/net/connect",
       {{"80", R"("127.0.0.1:53-54")", R"("127.0.0.0/8:*")", R"("0.0.0.0:80")", R"("a.test:80")",
         R"("*.test:80")", R"("[::1]:80")", R"("localhost:80")"},
        true}},
      {"/net/bind",
       {{"80", R"("127.0.0.1:*")", R"("127.0.0.1:1-65535")", R"("localhost:*")"}, true}},
      {"/net/services",
       {{R"({"url": "https://a.test", "url_env": "EDITOR", "secret_env": "A_TOKEN"})",
         R"({"url": "https://a.test", "url_env": "U", "secret_env": "A_TOKEN", "allow": ["GET /*"]})",
         R"({"url": "https://b.test/v1", "url_env": "U", "secret_env": "B_TOKEN"})"},
        true}},
      {"/net/dns", {yes_no}},
      {"/net/remap_ports", {yes_no}},
      {"/net/unix", {{R"("any")", R"(["/run/s"])", R"(["/run/*"])"}}},
      {"/net/proxy/http", {{"80", "54"}}},
      {"/net/proxy/socks", {{"80", "54"}}},
      {"/net/upstream", {{R"("env")", R"("none")", R"("http://u:p@proxy.test:3128")"}}},
      {"/env/mode", {{R"("strict")", R"("scrub")", R"("inherit")"}}},
      {"/env/allow", {{R"("A_TOKEN")", R"("*_TOKEN")", R"("EDITOR")"}, true}},
      {"/env/set", {{R"({"EDITOR": "ed"})", R"({"A_TOKEN": ""})", R"({"PATH": "/work"})"}}},
      {"/limits/timeout", {counts}},
      {"/limits/memory", {{R"("1G")", R"("2G")"}}},
      {"/limits/processes", {counts}},
      {"/limits/open_files", {counts}},
      {"/limits/cpu_percent", {counts}},
      {"/syscalls/allow", {calls, true}},
      {"/syscalls/deny", {calls, true}},
      {"/commands/allow", {programs, true}},
      {"/commands/mode", {{R"("strict")", R"("warn")"}}},
      {"/commands/unsandboxed", {{R"("/opt/tool")"}, true}},
      {"/process/aslr", {yes_no}},
      {"/process/huge_pages", {yes_no}},
      {"/process/core_dumps", {yes_no}},
      {"/process/time_start", {{R"("2000-01-01")", R"("@5")"}}},
      {"/process/time_frozen", {yes_no}},
      {"/process/random_seed", {counts}},
      {"/process/root", {{R"("/repo")", R"("/work")"}}},
      {"/process/uid", {counts}},
  };
  return kKeys;
}

void add_keys(const Json& schema, const std::string& prefix, std::set<std::string>& found) {
  if (!schema.contains("properties")) return void(found.insert(prefix));
  for (const auto& [name, inner] : schema["properties"].items()) {
    add_keys(inner, std::string(prefix).append("/").append(name), found);
  }
}

TEST(Diff, ItsPropertyVariesEveryKeyOfTheSchema) {
  std::set<std::string> wanted;
  add_keys(Json::parse(policy_schema()), "", wanted);
  std::set<std::string> varied = {"/version", "/extends",
                                  "/without"};  // which leave no trace once merged
  for (const auto& [key, values] : keys()) varied.insert(key);
  EXPECT_EQ(varied, wanted);
}

using Draft = std::map<std::string, Json>;

/// Sets or drops a value, or adds, drops or replaces an entry.
void vary(Draft& draft, const std::string& key) {
  const Values& values = keys().at(key);
  const Json choice = Json::parse(one_of(values.choices));
  const bool drop = draft.contains(key) && below(2) == 0;
  Json& value = draft[key];
  if (!values.are_entries) {
    value = drop ? Json() : choice;
  } else {
    if (drop) value.erase(below(value.size()));
    if (!drop || below(2) == 0) value.push_back(choice);
  }
  if (value.empty()) draft.erase(key);
}

/// Those that act on each other come up more often.
std::string any_key() {
  if (below(2) == 0) {
    return one_of({"/fs/allow", "/fs/allow", "/fs/deny", "/fs/deny", "/fs/deny", "/backend",
                   "/fs/follow_git", "/net/connect", "/net/unix"});
  }
  return std::next(keys().begin(), static_cast<long>(below(keys().size())))->first;
}

std::string text_of(const Draft& draft) {
  Json document = Json::object();
  for (const auto& [key, value] : draft) document[Json::json_pointer(key)] = value;
  return document.dump();
}

constexpr std::string_view kPaths[] = {
    "/work/a/b",     "/work/a/bb", "/work/a/c",         "/work/z/b", "/work/c",
    "/run/s",        "/run/t",     "/etc/hosts",        "/dev/null", "/usr/bin/x",
    "/repo/hooks/h", "/repo/HEAD", "/work/.git/hooks/h"};

/// `diff` is not shown this host.
Host any_host() {
  Host host{{"/work/", "/etc/hosts", "/dev/null", "/usr/bin/x", "/opt/tool"}};
  const bool worktree = below(2) == 0;
  if (worktree) {
    host.fs.add_data("/work/.git", "gitdir: /repo/worktrees/w");
    host.fs.add_data("/repo/worktrees/w/gitdir", "/work/.git");
    host.fs.add_data("/repo/worktrees/w/commondir", "../..");
    host.fs.add_data("/repo/HEAD", "ref");
    host.fs.add("/repo/objects/");
  }
  for (const std::string_view path : kPaths) {
    if (path == "/repo/HEAD" || (worktree && contains("/work/.git", path))) continue;
    if (below(4) != 0) host.fs.add(path);
  }
  host.context.environment = {"A_TOKEN=own", "B_TOKEN=own", "EDITOR=own", "PATH=own"};
  host.capabilities = ideal_capabilities();
  host.capabilities.masks = below(2) == 0;
  if (below(4) == 0) host.capabilities.landlock_abi = 3;
  if (below(4) == 0) host.capabilities.supervision = Supervision::Blind;
  return host;
}

using Permits = std::set<std::string>;

/// With `or_meant`, also what the rules allow and only a carving or a mask takes.
void add_files(const Plan& plan, const Host& host, bool or_meant, Permits& permits) {
  const Evaluator rules(plan.rules);
  const PlanQuery kernel(plan);
  const auto add = [&](std::string_view path, Access access) {
    const bool meant = rules.judge(path, access).allowed;
    bool passes = kernel.permits(path, access);
    if (access == Access::List) passes = meant;  // names are not secret
    if (passes || plan.file_mode() != FileMode::Enforce || (or_meant && meant)) {
      permits.insert(std::string(name_of(access)) + " " + std::string(path));
    }
  };
  for (const std::string_view file : kPaths) {
    if (contains("/work/.git", file) && host.fs.status("/work/.git").kind == FileKind::File)
      continue;
    for (const Access access : {Access::Read, Access::Write, Access::Execute, Access::Entry}) {
      add(file, access);
    }
    add(parent_of(file), Access::List);
    if (plan.file_mode() != FileMode::Enforce ||
        plan.net.judge_socket(file, rules, plan.rules).allowed) {
      permits.insert("socket " + std::string(file));
    }
  }
}

void add_network(const NetRules& net, Permits& permits) {
  const bool open = net.mode != NetMode::Block;
  if (!net.is_closed()) permits.insert("make sockets");
  for (const Service& service : net.services) {
    for (const RequestRule& request : {RequestRule{"GET", "/x"}, {"PUT", "/x"}, {"GET", "/v1/x"}}) {
      if (judge_request(service, request.method, request.path).rule)
        permits.insert(service.secret_env + " " + service.url.host + " " + request.text());
    }
  }
  for (const uint16_t port : std::array<uint16_t, 4>{0, 53, 54, 80}) {
    for (const char* ip : {"127.0.0.1", "127.0.0.2", "192.0.2.1", "::1"}) {
      const SocketAddress address{IpAddress::parse(ip).value(), port};
      if (open || net.judge(Direction::Bind, address).allowed) {
        permits.insert("bind " + address.text());
      }
      if (port != 0 && (open || net.judge(Direction::Connect, address).allowed)) {
        permits.insert("connect " + address.text());
      }
    }
    for (const char* name : {"a.test", "b.test", "localhost"}) {
      if (open || net.judge_name(name, port).allowed) {
        permits.insert(name + (":" + std::to_string(port)));
      }
    }
  }
}

void add_controls(const Compiled& compiled, Permits& permits) {
  const Plan& plan = compiled.plan;
  for (const std::string& variable : plan.environment.variables) {
    if (variable.ends_with("=own")) permits.insert(variable);
  }
  for (const Resource resource : kEachResource) {
    const auto limit = std::ranges::find(plan.limits, resource, &PlannedLimit::resource);
    for (const uint64_t use : {15ULL, 15'000ULL, 3ULL << 29U, 1ULL << 40U}) {
      if (limit != plan.limits.end() && use > limit->value) continue;
      permits.insert(std::string(name_of(resource)) + " " + std::to_string(use));
    }
  }
  for (const char* call : {"read", "write", "exit", "ptrace"}) {
    const int number = syscall_number(call).value();
    const SyscallRules& calls = plan.seccomp().lists;
    if (!calls.denied.contains(number) && (!calls.allowed || calls.allowed->contains(number))) {
      permits.insert(std::string("call ") + call);
    }
  }
  if (plan.process[Switch::CoreDumps] != false) permits.insert("dump core");
  if (plan.process[Switch::Aslr] != true) permits.insert("run at fixed addresses");
  if (has(formatted(compiled.diagnostics), "UNCONFINED")) permits.insert("run unconfined");
}

Permits permits_of(const Compiled& compiled, const Host& host, bool or_meant) {
  Permits permits;
  add_files(compiled.plan, host, or_meant, permits);
  add_network(compiled.plan.net, permits);
  add_controls(compiled, permits);
  return permits;
}

size_t judged_pairs = 0;

void judge_a_pair() {
  Draft draft = {{"/net/mode", "block"}, {"/baseline", "none"}, {"/backend", "auto"}};
  for (size_t i = 2 + below(12); i > 0; --i) vary(draft, any_key());
  const std::string before = text_of(draft);
  std::set<std::string> varied;
  for (size_t i = 1 + below(2); i > 0; --i) vary(draft, *varied.insert(any_key()).first);
  const std::string after = text_of(draft);
  RC_LOG() << before << "\n" << after << "\n";
  if (before == after || !diagnose(before).empty() || !diagnose(after).empty()) return;

  const Policy old_policy = parse(before);
  const Policy new_policy = parse(after);
  Diagnostics diagnostics;
  const Changes changes =
      diff(old_policy, new_policy, Host().context, UnknownFileSystem(), diagnostics);
  if (has_errors(diagnostics) ||
      std::ranges::count(changes, Change::Kind::Widened, &Change::kind) != 0) {
    return;
  }
  ++judged_pairs;
  varied.erase("/fail_closed");
  varied.erase("/require");
  for (int hosts = 0; hosts < 3; ++hosts) {
    const Host host = any_host();
    const Compiled old = host.compile_policy(old_policy);
    const Compiled now = host.compile_policy(new_policy);
    if (first_obstacle(now.diagnostics, new_policy.fail_closed) != nullptr) continue;
    if (first_obstacle(old.diagnostics, old_policy.fail_closed) != nullptr) {
      RC_ASSERT(!varied.empty());  // mending a policy is no widening, but tolerating its fault is
      continue;
    }
    Strings gained;
    std::ranges::set_difference(permits_of(now, host, false), permits_of(old, host, true),
                                std::back_inserter(gained));
    RC_ASSERT(join(gained, ", ") == "");
  }
}

TEST(Property, DiffPassesOnlyPlansThatAreNoWider) {
  check(3000, judge_a_pair);
  RecordProperty("judged_pairs", static_cast<int>(judged_pairs));
  EXPECT_GT(judged_pairs, 50U);
}

}  // namespace
}  // namespace assay
