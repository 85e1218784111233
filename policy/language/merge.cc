#include "policy/language/merge.h"

#include <algorithm>
#include <iterator>
#include <set>

namespace assay {
namespace {

template <typename T>
void move_all(std::vector<T>& from, std::vector<T>& to) {
  if (to.empty()) return from.swap(to);
  std::ranges::move(from, std::back_inserter(to));
  from = {};
}

template <typename T>
void move_all(std::optional<T>& from, std::optional<T>& to) {
  if (from) move_all(*from, to ? *to : to.emplace());
}

}  // namespace

void merge_settings(Policy& policy, const Policy& later) {
  if (later.stated.has(Setting::Backend)) policy.backend = later.backend;
  if (later.stated.has(Setting::Baseline)) policy.baseline = later.baseline;
  if (later.stated.has(Setting::FailClosed)) policy.fail_closed = later.fail_closed;
  if (later.stated.has(Setting::FollowGit)) policy.follow_git = later.follow_git;
  if (later.stated.has(Setting::NetMode)) policy.net.mode = later.net.mode;
  if (later.stated.has(Setting::EnvMode)) policy.env.mode = later.env.mode;
  policy.stated |= later.stated;
  if (later.net.dns) policy.net.dns = later.net.dns;
  if (later.net.proxy.any()) policy.net.proxy = later.net.proxy;
  policy.net.any_unix = policy.net.any_unix || later.net.any_unix;

  for (const Resource resource : kEachResource) {
    if (later.limits[resource]) policy.limits[resource] = later.limits[resource];
  }
  for (const SwitchKey& key : kSwitchKeys) {
    if (later.process.*key.member) policy.process.*key.member = later.process.*key.member;
  }
  if (later.commands.mode) policy.commands.mode = later.commands.mode;

  std::set<std::string_view> replaced;
  for (const EnvSetting& setting : later.env.set) replaced.insert(setting.name);
  std::erase_if(policy.env.set, [&](const EnvSetting& old) { return replaced.contains(old.name); });
  policy.env.set.insert(policy.env.set.end(), later.env.set.begin(), later.env.set.end());
}

void merge_lists(Policy& policy, Policy& later) {
  move_all(later.rules, policy.rules);
  move_all(later.net.connect, policy.net.connect);
  move_all(later.net.bind, policy.net.bind);
  move_all(later.net.unix_sockets, policy.net.unix_sockets);
  move_all(later.env.allow, policy.env.allow);
  move_all(later.require, policy.require);
  move_all(later.tests, policy.tests);
  move_all(later.syscalls.allow, policy.syscalls.allow);
  move_all(later.syscalls.deny, policy.syscalls.deny);
  if (later.commands.allow) policy.commands.span = later.commands.span;
  move_all(later.commands.allow, policy.commands.allow);
  move_all(later.commands.unsandboxed, policy.commands.unsandboxed);
}

}  // namespace assay
