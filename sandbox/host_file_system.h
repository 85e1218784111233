#pragma once

#include "compiler/host/file_system.h"

namespace assay {

/// The real disk.
class HostFileSystem : public FileSystem {
 public:
  FileStatus status(const std::string& path) const override;
  std::string read_link(const std::string& path) const override;
  Listing list(const std::string& directory) const override;
  std::string read(const std::string& path, uint64_t offset, size_t size) const override;
};

/// The entries of an open directory that has not been read yet.
Listing list_open_directory(int directory);

/// Empty on failure.
std::string read_link_in(int directory, const char* path);

/// Does not follow a final symlink.
FileStatus status_in_directory(int directory, const char* path);

}  // namespace assay
