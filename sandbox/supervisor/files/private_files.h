#pragma once

#include <sys/stat.h>

#include <map>
#include <mutex>

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Tells the command's own entries in the private directories, and its own terminals, from those
/// of others. Each is held open with O_PATH, so that no other file can come to have its inode.
/// All paths are canonical. For any thread.
class PrivateFiles {
 public:
  /// Keeps a reference to `plan`.
  explicit PrivateFiles(const Plan& plan);
  PrivateFiles(const PrivateFiles&) = delete;
  PrivateFiles& operator=(const PrivateFiles&) = delete;
  /// Removes the entries.
  ~PrivateFiles();

  const Privacy& privacy() const { return privacy_; }

  bool is_own(std::string_view path) const;
  /// Whether `path` is a free name directly in a private directory.
  bool is_free(std::string_view path) const;

  // The rest of these are for where Landlock grants all of a private directory.

  /// What the command may do to `path`. All accesses, if Landlock is the judge of that.
  Accesses granted(std::string_view path) const;
  /// The same for a name that the call takes only if it is free.
  Accesses granted_to_new(std::string_view path) const;
  /// The same for a file that had this path, which may be the command's own by now.
  Accesses granted_to_deleted(std::string_view path) const;
  /// The one of the two paths that is not the command's to rename, or "".
  std::string obstacle_to_rename(const std::string& from, const std::string& to,
                                 bool exchanges) const;
  /// Whether a rename or a link would let the command read or run what it could not.
  bool gains_rights(std::string_view from, std::string_view to) const;

  /// Whether entries of `directory` are those that it keeps track of.
  bool tracks(std::string_view directory) const;
  /// Whether more entries would leave too few descriptors for the calls.
  bool is_full() const;
  /// The command has just made the entry at `path`, or moved it there.
  void adopt(const std::string& path);
  void forget(const std::string& path);

  /// The command has opened `master` from /dev/ptmx.
  void adopt_terminal(int master);
  /// The command's terminal of which `file` is the device, or nothing.
  Fd own_terminal(const struct stat& file) const;

 private:
  const PrivateDirectory* directory_of(std::string_view path) const;
  bool is_supervised(std::string_view path) const;

  const Privacy& privacy_;
  std::span<const ResolvedRule> rules_;
  const Coverage& allows_;
  mutable std::mutex mutex_;
  std::map<std::string, Fd> entries_;
  std::vector<Fd> terminals_;
};

}  // namespace assay
