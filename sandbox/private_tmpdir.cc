#include "sandbox/private_tmpdir.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <charconv>
#include <csignal>
#include <cstdlib>

#include "base/setup_error.h"
#include "compiler/host/resolver.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"
#include "sandbox/remove_tree.h"

namespace assay {
namespace {

std::string prefix() { return fmt::format("assay-{}-", geteuid()); }

std::string path_in(const std::string& parent) {
  const HostFileSystem fs;
  return child_of(Resolver(fs).resolve(parent).path, prefix() + std::to_string(getpid()));
}

Fd open_directory(const std::string& path) {
  return Fd(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

/// Whether `name` is that of a run whose process is gone.
bool names_dead_run(std::string_view name, std::string_view prefix) {
  if (!name.starts_with(prefix) || !PrivateTmpdir::is_name_of_one(name)) return false;
  pid_t pid = 0;
  std::from_chars(name.data() + prefix.size(), name.data() + name.size(), pid);
  return pid > 0 && kill(pid, 0) != 0 && errno == ESRCH;
}

/// A run in another PID namespace can share /tmp, and only its lock shows that it is alive.
bool is_abandoned(const std::string& path) {
  const Fd directory = open_directory(path);
  struct stat info {};
  struct flock lock {
    .l_type = F_WRLCK
  };
  return directory && fstat(directory.get(), &info) == 0 && info.st_uid == geteuid() &&
         fcntl(directory.get(), F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK;
}

}  // namespace

PrivateTmpdir::PrivateTmpdir(WarningSink warn) : warn_(std::move(warn)) {
  if (create_in("/tmp")) return;
  const int error = errno;
  const std::string fallback = host_variable("TMPDIR");
  if (fallback.starts_with('/') && create_in(fallback)) return;
  throw SetupError("Cannot make a temporary directory in /tmp: " + error_text(error),
                   "set TMPDIR to a directory that you can write to");
}

PrivateTmpdir::PrivateTmpdir(const std::string& parent, WarningSink warn) : warn_(std::move(warn)) {
  if (!create_in(parent)) fail_to("make a temporary directory in " + parent);
}

bool PrivateTmpdir::create_in(const std::string& parent) {
  path_ = path_in(parent);
  if (mkdir(path_.c_str(), S_IRWXU) != 0) {
    path_ += "-XXXXXX";
    if (errno != EEXIST || mkdtemp(path_.data()) == nullptr) return false;
  }
  chmod(path_.c_str(), S_IRWXU);  // whatever the umask
  // Not flock(2), which the command may want to use on its own temporary directory.
  lock_ = open_directory(path_);
  struct flock lock {
    .l_type = F_RDLCK
  };
  fcntl(lock_.get(), F_OFD_SETLK, &lock);
  return true;
}

PrivateTmpdir::~PrivateTmpdir() {
  if (!remove_tree(path_)) warn_("Could not remove " + path_);
}

void PrivateTmpdir::sweep_leftovers() const {
  const std::string parent(parent_of(path_));
  const std::string ours = prefix();
  for (const DirectoryEntry& entry : HostFileSystem().list(parent).entries) {
    if (!names_dead_run(entry.name, ours)) continue;
    const std::string path = child_of(parent, entry.name);
    if (is_abandoned(path)) remove_tree(path);
  }
}

bool PrivateTmpdir::is_name_of_one(std::string_view name) {
  const auto take_number = [&] {
    const std::string_view digits = take_until(name, '-');
    return !digits.empty() && digits.find_first_not_of("0123456789") == std::string_view::npos;
  };
  return take_until(name, '-') == "assay" && take_number() && take_number() &&
         (name.empty() || name.size() == 6);
}

std::string PrivateTmpdir::usual_path() { return path_in("/tmp"); }

}  // namespace assay
