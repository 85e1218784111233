#include "tests/differential/trial.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "base/fd.h"
#include "base/path.h"

namespace assay::differential {
namespace {

constexpr std::array<std::string_view, 12> kOpNames = {"read",    "list",   "write",    "truncate",
                                                       "execute", "create", "mkdir",    "symlink",
                                                       "delete",  "rename", "exchange", "link"};

/// Root may open a masked directory and find nothing in it, which shows no name.
bool shows_a_name(const char* path) {
  DIR* directory = opendir(path);
  if (directory == nullptr) return false;
  int entries = 0;
  while (readdir(directory) != nullptr) ++entries;
  closedir(directory);
  return entries > 2;
}

/// Likewise, root may open the empty file with which Firejail covers one.
bool shows_a_byte(const char* path) {
  char byte = 0;
  return read(Fd(open(path, O_RDONLY)).get(), &byte, 1) == 1;
}

/// The files hold plain text. The kernel looks at the format only after every permission check,
/// so this needs no child process.
bool passes_for_execution(const char* path) {
  std::string name = path;
  const std::array<char*, 2> arguments{name.data(), nullptr};
  execv(path, arguments.data());
  return errno == ENOEXEC;
}

bool rename_with(const std::string& from, const std::string& to, unsigned flags) {
  return renameat2(AT_FDCWD, from.c_str(), AT_FDCWD, to.c_str(), flags) == 0;
}

/// Whether a directory is empty is also the last thing that the kernel checks.
bool erase(const char* path) {
  struct stat info {};
  if (lstat(path, &info) != 0) return false;
  return S_ISDIR(info.st_mode) ? rmdir(path) == 0 || errno == ENOTEMPTY : unlink(path) == 0;
}

}  // namespace

bool attempt(const Trial& trial) {
  const char* path = trial.path.c_str();
  switch (trial.op) {
    case Op::Read: return shows_a_byte(path);
    case Op::List: return shows_a_name(path);
    case Op::Write: return static_cast<bool>(Fd(open(path, O_WRONLY)));
    case Op::Truncate: return truncate(path, 1) == 0;
    case Op::Execute: return passes_for_execution(path);
    case Op::CreateFile: return mknod(path, S_IFREG | S_IRWXU, 0) == 0;
    case Op::CreateDirectory: return mkdir(path, S_IRWXU) == 0;
    case Op::CreateSymlink: return symlink(".", path) == 0;
    case Op::Delete: return erase(path);
    case Op::Rename: return rename_with(trial.path, trial.to, RENAME_NOREPLACE);
    case Op::Exchange: return rename_with(trial.path, trial.to, RENAME_EXCHANGE);
    case Op::Link: return link(path, trial.to.c_str()) == 0;
  }
  return false;
}

bool undo(const Trial& trial) {
  switch (trial.op) {
    case Op::CreateFile:
    case Op::CreateDirectory:
    case Op::CreateSymlink: return erase(trial.path.c_str());
    case Op::Rename:
    case Op::Exchange: return attempt({trial.op, trial.to, trial.path});
    case Op::Link: return erase(trial.to.c_str());
    default: return true;
  }
}

std::string describe(const Trial& trial) {
  std::string text(kOpNames.at(static_cast<size_t>(trial.op)));
  text.append(" ").append(trial.path);
  if (!trial.to.empty()) text.append(" ").append(trial.to);
  return text;
}

Trial parse_trial(std::string_view line) {
  const auto* name = std::ranges::find(kOpNames, take_until(line, ' '));
  return {static_cast<Op>(name - kOpNames.begin()), std::string(take_until(line, ' ')),
          std::string(line)};
}

}  // namespace assay::differential
