#include "cli/options/edited_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <cstdio>

#include "base/setup_error.h"
#include "compiler/host/resolver.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {

EditedFile::EditedFile(const std::string& path, std::string bytes)
    : path_(path), bytes_(std::move(bytes)) {
  const HostFileSystem disk;
  const std::string real = Resolver(disk).resolve(absolute_from(working_directory(), path)).path;
  directory_ = open_exactly(std::string(parent_of(real)).c_str());
  if (!directory_) fail_to("open the directory of " + path_);
  name_ = file_name(real);
}

void EditedFile::require_unchanged() const {
  const Fd file(
      openat(directory_.get(), name_.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
  std::string found(bytes_.size() + 1, '\0');
  const ssize_t size = file ? pread(file.get(), found.data(), found.size(), 0) : -1;
  if (size == std::ssize(bytes_) && found.starts_with(bytes_)) return;
  throw SetupError(path_ + " was changed meanwhile, perhaps by the command",
                   "review the file before you use it again");
}

void EditedFile::replace(const std::string& bytes) {
  require_unchanged();
  const int directory = directory_.get();
  struct stat old {};
  if (fstatat(directory, name_.c_str(), &old, AT_SYMLINK_NOFOLLOW) != 0 ||
      faccessat(directory, name_.c_str(), W_OK, 0) != 0) {
    fail_to("write " + path_);
  }
  const std::string draft = fmt::format(".assay-{}.new", getpid());
  const Fd file(openat(directory, draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
  if (!file) fail_to("write beside " + path_);
  const bool has_owner = fchown(file.get(), old.st_uid, old.st_gid) == 0 || errno == EPERM;
  if (!has_owner || fchmod(file.get(), old.st_mode & ACCESSPERMS) != 0 ||
      !write_all(file.get(), bytes) || fsync(file.get()) != 0 ||
      renameat(directory, draft.c_str(), directory, name_.c_str()) != 0) {
    const int error = errno;
    unlinkat(directory, draft.c_str(), 0);
    fail_to("write " + path_, error);
  }
  bytes_ = bytes;
}

}  // namespace assay
