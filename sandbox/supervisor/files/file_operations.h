#pragma once

#include <atomic>
#include <functional>
#include <shared_mutex>

#include "sandbox/supervisor/current_plan.h"
#include "sandbox/supervisor/files/file_lookup.h"
#include "sandbox/supervisor/files/private_files.h"

namespace assay {

/// Judges a call by the names that its files have now, and makes it on those very files. Each
/// method is for a thread under the command's Landlock rules, and fails with minus an errno.
///
/// A name is its directory's path and one more part, and only a rename changes that path. So no
/// rename runs between the judging of a new name and its making. A file that already has a name
/// needs no such care, since no move that is allowed takes a deny off it. A change to the entries
/// of a private directory counts as a rename, as it changes whose the paths beneath are.
class FileOperations {
 public:
  /// Until it is destroyed, this process has no umask. Each call brings the caller's.
  FileOperations(const CurrentPlan& plan, PrivateFiles& private_files);
  FileOperations(const FileOperations&) = delete;
  FileOperations& operator=(const FileOperations&) = delete;
  ~FileOperations();

  bool has_made_names() const { return has_made_names_; }

  /// Returns 0 if no deny takes `accesses` from the file, and it is not another's in a private
  /// directory.
  long check(const FoundFile& found, Accesses accesses) const;
  bool reads_as_empty(const FoundFile& found) const;

  // These two return a descriptor.
  /// Fails with EEXIST if the name is taken.
  long create(const FoundFile& entry, const FileRequest& request, mode_t umask);
  long create_nameless(const FoundFile& directory, const FileRequest& request, mode_t umask) const;

  long truncate(const FoundFile& found, const FileRequest& request) const;
  long unlink(const FoundFile& entry, const FileRequest& request);

  // These three can be refused on account of a path that the call does not name, or that no deny
  // covers itself. They leave that in `refused`.
  /// mkdir, mknod and symlink.
  long make(const FoundFile& entry, const FileRequest& request, mode_t umask, std::string& refused);
  long rename(const FoundFile& from, const FoundFile& to, const FileRequest& request,
              std::string& refused);
  long link(const FoundFile& from, const FoundFile& to, std::string& refused);

  /// `path` is what the caller gave, from `cwd`, and `entry` is where that leads.
  long bind(const Fd& socket, const FoundFile& entry, const std::string& path, const Fd& cwd,
            mode_t umask);

 private:
  /// The path of `entry` if it lies directly in a supervised private directory, or "".
  std::string tracked_path(const FoundFile& entry) const;
  /// Runs `call`, which judges the new name `entry` and makes it.
  long making(const FoundFile& entry, const std::function<long()>& call);
  /// Nothing if that is not what the rename does.
  std::optional<long> save_git_settings(const FoundFile& from, const FoundFile& to) const;
  long check_new(const FoundFile& entry, Accesses accesses, bool symlink = false) const;
  long check_rename(const FoundFile& from, const FoundFile& to, const FileRequest& request,
                    std::string& refused);
  /// The path that keeps `name` in `directory` from being moved, or "".
  std::string obstacle_to_move(const Fd& directory, const std::string& name,
                               const std::string& from, const std::string& to, FileKind kind,
                               int depth) const;

  const DeniedNames& denied() const { return plan_.denied(); }

  const CurrentPlan& plan_;
  PrivateFiles& private_;
  mutable std::shared_mutex renames_;
  std::atomic<bool> has_made_names_ = false;
  std::atomic<bool> lost_track_ = false;  ///< of which deleted files had a denied name
  mode_t own_umask_;
};

/// What an open with these flags does to a file that exists.
Accesses accesses_of_open(int flags);

}  // namespace assay
