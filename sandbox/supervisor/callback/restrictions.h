#pragma once

#include <functional>
#include <map>
#include <shared_mutex>
#include <span>

#include "sandbox/supervisor/callback/inquiry.h"

namespace assay {

/// What a callback has taken away from the policy. It can only refuse, so undoing any of it never
/// leads past the policy. For any thread; the changes throw SetupError.
///
/// A process with network lists of its own is marked with a new, lower RLIMIT_RSS. Linux makes no
/// use of that limit, children inherit it, and the filter lets nobody set it.
class Restrictions {
 public:
  /// The command is the descendants of `reaper`. Relative paths start at `cwd`.
  Restrictions(pid_t reaper, std::string cwd);

  /// Holds for everything beneath `path` too, in place of what was said of that before.
  void set_path(const std::string& path, bool denied);
  // With `process` 0, these two are for the whole command.
  void restrict_network(pid_t process, std::span<const std::string> entries);
  void grant_network(pid_t process, std::span<const std::string> entries);

  bool allow(const CallQuestion& question, pid_t task) const;
  bool allow_lookup(std::string_view name, pid_t task) const;

 private:
  struct List {
    std::vector<Endpoint> endpoints;
    std::vector<std::string> sockets;  ///< Unix sockets, or directories that hold them

    bool covers(const CallQuestion& question) const;
  };
  using Lists = std::vector<List>;  ///< each must cover what is to pass

  std::vector<std::string> names_for(const std::string& path) const;
  List list_of(std::span<const std::string> entries) const;
  void change_lists(pid_t process, const std::function<void(Lists&)>& change);
  bool allow_path(std::string_view path, bool moves) const;
  bool all_lists(pid_t task, const std::function<bool(const List&)>& passes) const;

  pid_t reaper_;
  std::string cwd_;
  mutable std::shared_mutex mutex_;
  std::map<std::string, bool, std::less<>> denied_;  ///< the nearest entry above a path decides
  Lists lists_;
  std::map<uint64_t, Lists> by_mark_;  ///< the last is for the processes that have none
};

}  // namespace assay
