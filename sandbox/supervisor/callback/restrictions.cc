#include "sandbox/supervisor/callback/restrictions.h"

#include <sys/resource.h>

#include <algorithm>
#include <climits>
#include <mutex>

#include "base/path.h"
#include "base/setup_error.h"
#include "base/text.h"
#include "compiler/host/mount_table.h"
#include "compiler/host/resolver.h"
#include "sandbox/limits/process_samples.h"

namespace assay {
namespace {

std::optional<uint64_t> network_mark_of(pid_t task) { return hard_limit_of(task, RLIMIT_RSS); }

}  // namespace

Restrictions::Restrictions(pid_t reaper, std::string cwd)
    : reaper_(reaper), cwd_(std::move(cwd)), by_mark_{{network_mark_of(0).value_or(0), {}}} {}

std::vector<std::string> Restrictions::names_for(const std::string& path) const {
  if (path.empty() || path.size() >= PATH_MAX)
    throw SetupError("The path is empty or too long", "give a file or a directory");
  const HostFileSystem disk;
  const std::string given = absolute_from(cwd_, path);
  const std::string real = Resolver(disk).resolve(given).path;
  if (!is_canonical(real))
    throw SetupError("Cannot tell where " + in_quotes(path) + " leads", "give it without \"..\"");
  std::vector<std::string> names = MountTable(disk).aliases_of(real);
  names.push_back(real);
  // In a private directory, the command has another file by that name than we do.
  if (given != real && is_canonical(given)) names.push_back(given);
  return names;
}

void Restrictions::set_path(const std::string& path, bool denied) {
  const std::vector<std::string> names = names_for(path);
  const std::unique_lock lock(mutex_);
  for (const std::string& name : names) {
    std::erase_if(denied_, [&](const auto& entry) { return contains(name, entry.first); });
    denied_[name] = denied;
  }
}

bool Restrictions::allow_path(std::string_view path, bool moves) const {
  const auto is_beneath = [&](const auto& entry) {
    return entry.second && contains(path, entry.first);
  };
  if (moves && std::ranges::any_of(denied_, is_beneath)) return false;
  for (;; path = parent_of(path)) {
    if (const auto entry = denied_.find(path); entry != denied_.end()) return !entry->second;
    if (path == "/") return true;
  }
}

Restrictions::List Restrictions::list_of(std::span<const std::string> entries) const {
  List list;
  for (const std::string& entry : entries) {
    Diagnostics faults;
    if (entry.starts_with('/')) {
      std::ranges::move(names_for(entry), std::back_inserter(list.sockets));
    } else if (auto endpoint = parse_endpoint(entry, Direction::Connect, {}, faults)) {
      list.endpoints.push_back(std::move(*endpoint));
    } else {
      throw SetupError(faults.front().message, faults.front().hint);
    }
  }
  return list;
}

bool Restrictions::List::covers(const CallQuestion& question) const {
  const callback::Event& event = question.event;
  if (!event.path.empty()) {
    return std::ranges::any_of(sockets,
                               [&](const std::string& at) { return contains(at, event.path); });
  }
  return std::ranges::any_of(endpoints, [&](const Endpoint& endpoint) {
    return endpoint.names(event.host, event.port) ||
           (endpoint.is_bare_port() && endpoint.has_port(event.port)) ||
           (question.ip && endpoint.covers({*question.ip, event.port}));
  });
}

void Restrictions::change_lists(pid_t process, const std::function<void(Lists&)>& change) {
  const bool is_ours = process == 0 || check_descent(process, reaper_) == 0;
  const std::unique_lock lock(mutex_);
  if (process == 0) return change(lists_);
  const std::optional<uint64_t> mark = network_mark_of(process);
  const auto own = is_ours && mark ? by_mark_.find(*mark) : by_mark_.end();
  if (own == by_mark_.end()) {
    throw SetupError(fmt::format("Process {} is not one of the command's", process),
                     "give the pid of an event; that process may have ended");
  }
  const uint64_t lowest = by_mark_.begin()->first;
  if (lowest == 0) throw SetupError("No process can be marked", "raise \"ulimit -Hm\"");
  Lists lists = own->second;
  change(lists);
  const rlimit next{lowest - 1, lowest - 1};
  if (prlimit(process, RLIMIT_RSS, &next, nullptr) != 0) fail_to("mark the process");
  by_mark_[next.rlim_max] = std::move(lists);
}

void Restrictions::restrict_network(pid_t process, std::span<const std::string> entries) {
  change_lists(process, [list = list_of(entries)](Lists& lists) { lists.push_back(list); });
}

void Restrictions::grant_network(pid_t process, std::span<const std::string> entries) {
  change_lists(process, [more = list_of(entries)](Lists& lists) {
    for (List& list : lists) {
      std::ranges::copy(more.endpoints, std::back_inserter(list.endpoints));
      std::ranges::copy(more.sockets, std::back_inserter(list.sockets));
    }
  });
}

bool Restrictions::all_lists(pid_t task, const std::function<bool(const List&)>& passes) const {
  if (!std::ranges::all_of(lists_, passes)) return false;
  if (by_mark_.size() == 1) return true;
  const std::optional<uint64_t> mark = task == 0 ? std::nullopt : network_mark_of(task);
  const auto own = mark ? by_mark_.find(*mark) : by_mark_.end();
  return own != by_mark_.end() && std::ranges::all_of(own->second, passes);
}

bool Restrictions::allow(const CallQuestion& question, pid_t task) const {
  const callback::Event& event = question.event;
  const bool names_file = event.path.starts_with('/');
  const std::shared_lock lock(mutex_);
  if (names_file && !allow_path(event.path, question.moves)) return false;
  // An abstract socket can only be one of the command's own.
  const bool leaves = event.path.empty() ? question.exposes : names_file && event.op == Op::Connect;
  return !leaves || all_lists(task, [&](const List& list) { return list.covers(question); });
}

bool Restrictions::allow_lookup(std::string_view name, pid_t task) const {
  const std::shared_lock lock(mutex_);
  return all_lists(task, [&](const List& list) {
    return std::ranges::any_of(list.endpoints, [&](const Endpoint& endpoint) {
      return endpoint.names(name) || (endpoint.is_bare_port() && endpoint.has_port(kDnsPort));
    });
  });
}

}  // namespace assay
