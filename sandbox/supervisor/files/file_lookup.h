#pragma once

#include <sys/stat.h>

#include <optional>
#include <string>
#include <vector>

#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/trapped_call.h"

namespace assay {

/// What a lookup does with the last name of its path.
enum class LastName {
  Follow,  ///< finds the file, through a symlink
  Keep,    ///< finds the file, or the symlink
  Create,  ///< follows symlinks, to a name that may be free
  Entry,   ///< stops at its directory
};

/// What a call is about, held open with O_PATH so that the one that is judged is the one that is
/// used. Without an error there is a `file`, or else a `directory` and a `name`.
struct FoundFile {
  long error = 0;  ///< minus an errno
  Fd file;
  Fd directory;      ///< where the last name was looked up, if that is known
  std::string name;  ///< with a slash at its end if the path had one
  /// If `file` has no name and was found through a descriptor, the flags with which that is open.
  std::optional<int> open_flags;

  /// The paths to judge `file` by, all of which must pass. Pipes and the like have none. Nothing if
  /// they cannot be told.
  std::optional<std::vector<std::string>> paths() const;
};

/// Looks `path` up as the kernel would for the caller, a name at a time and from its own
/// directories. So it needs no more permission than the caller does, and no absolute path.
/// `resolve` holds openat2's flags.
FoundFile look_up(const TrappedCall& trapped, const PathArgument& path, LastName last,
                  uint64_t resolve = 0);

/// The same in one step that never waits for a disk, if that can be done. What it finds in /proc
/// may be the supervisor's own, and must be looked up again. `Create` stops where `Entry` does.
std::optional<FoundFile> look_up_cached(const TrappedCall& trapped, const PathArgument& path,
                                        LastName last);

/// The file behind one of the caller's descriptors, for when that cannot be borrowed.
FoundFile find_by_descriptor(const TrappedCall& trapped, int descriptor);

/// The paths to judge a lookup by. After a failure, that of a file which a mask may have hidden.
std::vector<std::string> paths_to_judge(const TrappedCall& trapped, const PathArgument& path,
                                        LastName last, FoundFile& found);

/// All zeros on failure.
struct stat status_of(const Fd& file);
bool is_in_proc(const Fd& file, const struct stat& info);
/// The process or thread whose directory in /proc holds `path`, or 0.
pid_t process_in(std::string_view path);

/// Whether fs.protected_symlinks, or its like for files and FIFOs, keeps this process from
/// following or creating another user's `file` in a sticky `directory`. The first call reads
/// those settings.
bool is_protected(const Fd& directory, const struct stat& file);

}  // namespace assay
