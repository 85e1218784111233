#include "sandbox/supervisor/files/git_settings.h"

#include "compiler/git/config.h"
#include "compiler/git/guard.h"
#include "compiler/git/inert_settings.h"

namespace assay {

long replace_git_settings(const Fd& lock, const FoundFile& settings) {
  const int directory = settings.directory.get();
  const Fd old(openat(directory, settings.name.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  const auto text_of = [](const Fd& file) -> std::optional<std::string> {
    std::string text = HostFileSystem().read(path_of(file), 0, kMaxGitConfigSize);
    const struct stat info = status_of(file);
    const bool whole = S_ISREG(info.st_mode) && info.st_size == std::ssize(text);
    return whole ? std::optional(std::move(text)) : std::nullopt;
  };
  const std::optional<std::string> before = !old && errno == ENOENT ? "" : text_of(old);
  const std::optional<std::string> after = text_of(lock);
  if (!before || !after || !is_inert_change(*before, *after)) return -EACCES;

  const std::string draft = settings.name + std::string(kGitStagingSuffix);  // a denied name
  const mode_t mode =
      old ? status_of(old).st_mode : status_of(lock).st_mode & ~mode_t{S_IWGRP | S_IWOTH};
  unlinkat(directory, draft.c_str(), 0);
  const Fd file(openat(directory, draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                       mode & ACCESSPERMS));
  if (!file || !write_all(file.get(), *after) ||
      renameat(directory, draft.c_str(), directory, settings.name.c_str()) != 0) {
    const int error = errno;
    unlinkat(directory, draft.c_str(), 0);
    return -error;
  }
  unlinkat(directory, (settings.name + ".lock").c_str(), 0);
  return 0;
}

}  // namespace assay
