#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace assay {

enum class FileKind {
  Missing,
  File,
  Directory,
  Symlink,
  Special,  ///< a device, FIFO or socket
  Unknown,  ///< the disk was not consulted
};

struct FileId {
  uint64_t device = 0;
  uint64_t inode = 0;

  auto operator<=>(const FileId&) const = default;
};

struct FileStatus {
  FileKind kind = FileKind::Missing;
  int error = 0;  ///< the errno behind `Missing`
  FileId id;
  bool hard_linked = false;
  bool executable = false;

  bool operator==(const FileStatus&) const = default;
};

struct DirectoryEntry {
  std::string name;
  FileKind kind;

  bool operator==(const DirectoryEntry&) const = default;
};

struct Listing {
  std::vector<DirectoryEntry> entries;
  int error = 0;

  bool operator==(const Listing&) const = default;
};

/// All that the compiler knows of the disk. Paths are absolute.
class FileSystem {
 public:
  virtual ~FileSystem() = default;

  /// Does not follow a final symlink.
  virtual FileStatus status(const std::string& path) const = 0;
  /// Empty on failure.
  virtual std::string read_link(const std::string& path) const = 0;
  /// Without "." and "..", in no particular order.
  virtual Listing list(const std::string& directory) const = 0;
  /// Up to `size` bytes of a regular file. Empty on failure.
  virtual std::string read(const std::string& path, uint64_t offset, size_t size) const = 0;
};

/// The disk as `validate --static` sees it: every path may exist, and none is a symlink.
class UnknownFileSystem final : public FileSystem {
 public:
  FileStatus status(const std::string& /*path*/) const override {
    return {.kind = FileKind::Unknown};
  }
  std::string read_link(const std::string& /*path*/) const override { return {}; }
  Listing list(const std::string& /*directory*/) const override { return {}; }
  std::string read(const std::string& /*path*/, uint64_t /*offset*/,
                   size_t /*size*/) const override {
    return {};
  }
};

}  // namespace assay
