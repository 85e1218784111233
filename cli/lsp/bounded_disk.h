#pragma once

#include "base/path.h"
#include "compiler/host/file_system.h"

namespace assay::lsp {

constexpr size_t kMaxListedDirectories = 200;
constexpr size_t kMaxListedEntries = 2000;

/// A disk for one check, which asks the real one about each path once. When it has listed enough,
/// other directories seem empty, so that `**/.env` takes no longer in a big project than in a
/// small.
class BoundedDisk final : public FileSystem {
 public:
  explicit BoundedDisk(const FileSystem& disk) : disk_(disk) {}

  FileStatus status(const std::string& path) const override;
  std::string read_link(const std::string& path) const override { return disk_.read_link(path); }
  Listing list(const std::string& directory) const override;
  std::string read(const std::string& path, uint64_t offset, size_t size) const override {
    return disk_.read(path, offset, size);
  }

  /// Whether a search may have missed something.
  bool is_cut_short() const { return cut_short_; }

 private:
  const FileSystem& disk_;
  mutable PathMap<FileStatus> statuses_;
  mutable PathMap<Listing> listed_;
  mutable size_t entries_ = 0;
  mutable bool cut_short_ = false;
};

}  // namespace assay::lsp
