#include "sandbox/host_file_system.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <climits>

#include "base/fd.h"

namespace assay {
namespace {

FileKind kind_of(mode_t mode) {
  if (S_ISREG(mode)) return FileKind::File;
  if (S_ISDIR(mode)) return FileKind::Directory;
  return S_ISLNK(mode) ? FileKind::Symlink : FileKind::Special;
}

}  // namespace

FileStatus status_in_directory(int directory, const char* path) {
  struct stat info {};
  if (fstatat(directory, path, &info, AT_SYMLINK_NOFOLLOW) != 0) return {.error = errno};
  return {kind_of(info.st_mode),
          0,
          {info.st_dev, info.st_ino},
          S_ISREG(info.st_mode) && info.st_nlink > 1,
          (info.st_mode & 0111U) != 0};
}

FileStatus HostFileSystem::status(const std::string& path) const {
  return status_in_directory(AT_FDCWD, path.c_str());
}

std::string HostFileSystem::read_link(const std::string& path) const {
  return read_link_in(AT_FDCWD, path.c_str());
}

std::string read_link_in(int directory, const char* path) {
  std::array<char, PATH_MAX> target;
  const ssize_t size = readlinkat(directory, path, target.data(), target.size());
  return {target.data(), static_cast<size_t>(std::max<ssize_t>(size, 0))};
}

Listing HostFileSystem::list(const std::string& directory) const {
  const Fd fd(open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  return fd ? list_open_directory(fd.get()) : Listing{{}, errno};
}

Listing list_open_directory(int directory) {
  Listing listing;
  alignas(dirent64) std::array<char, 4096> buffer;
  ssize_t size = 0;
  while ((size = getdents64(directory, buffer.data(), buffer.size())) > 0) {
    for (ssize_t at = 0; at < size;) {
      const auto* entry = reinterpret_cast<const dirent64*>(buffer.data() + at);
      at += entry->d_reclen;
      const std::string_view name = entry->d_name;
      if (name == "." || name == "..") continue;
      const FileKind kind = entry->d_type == DT_UNKNOWN
                                ? status_in_directory(directory, entry->d_name).kind
                                : kind_of(static_cast<mode_t>(DTTOIF(entry->d_type)));
      listing.entries.push_back({std::string(name), kind});
    }
  }
  if (size < 0) listing.error = errno;
  return listing;
}

std::string HostFileSystem::read(const std::string& path, uint64_t offset, size_t size) const {
  const Fd fd(open(path.c_str(), O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC));
  struct stat info {};
  if (!fd || fstat(fd.get(), &info) != 0 || !S_ISREG(info.st_mode)) return {};
  // Files in /proc claim to be empty.
  const size_t step = std::max<size_t>(static_cast<size_t>(info.st_size), 4096);
  std::string out;
  while (out.size() < size) {
    const size_t have = out.size();
    out.resize(have + std::min(step, size - have));
    const ssize_t got =
        pread(fd.get(), &out[have], out.size() - have, static_cast<off_t>(offset + have));
    out.resize(have + static_cast<size_t>(std::max<ssize_t>(got, 0)));
    if (got <= 0 || (info.st_size > 0 && out.size() == static_cast<size_t>(info.st_size))) break;
  }
  return out;
}

}  // namespace assay
