#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "compiler/host/file_system.h"

namespace assay {

/// A disk in memory. It takes canonical paths only, and parents appear by themselves.
class FakeFileSystem final : public FileSystem {
 public:
  FakeFileSystem(std::initializer_list<std::string_view> entries = {});

  /// "/file", "/directory/" or "/link -> target"
  void add(std::string_view entry);
  void add_data(const std::string& path, std::string content);
  void add_program(const std::string& path, std::string content);
  void add_device(const std::string& path);
  void add_hard_link(const std::string& path, const std::string& existing);
  void forbid_listing(const std::string& directory);

  /// Every call of `list` so far.
  const std::vector<std::string>& listed() const { return listed_; }

  FileStatus status(const std::string& path) const override;
  std::string read_link(const std::string& path) const override;
  Listing list(const std::string& directory) const override;
  std::string read(const std::string& path, uint64_t offset, size_t size) const override;

 private:
  struct Entry {
    FileStatus status;
    std::string content;  ///< or a link's target
    bool listable = true;
  };

  Entry& make(std::string_view path, FileKind kind);

  std::map<std::string, Entry, std::less<>> entries_;
  mutable std::vector<std::string> listed_;  ///< under a lock, as the language server has threads
};

}  // namespace assay
