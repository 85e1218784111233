#pragma once

#include <string>
#include <utility>

#include "compiler/host/file_system.h"

namespace assay {

/// The directories of a root that Assay needs. It mounts its own on the first two, and on the last
/// if that cannot be written.
constexpr const char* kMountPoints[] = {"/dev", "/proc", "/tmp"};

/// What a root's /dev holds beside pts and shm: these of the host's devices, and these symlinks.
constexpr const char* kRootDevices[] = {"/dev/null",   "/dev/zero",    "/dev/full",
                                        "/dev/random", "/dev/urandom", "/dev/tty"};
constexpr std::pair<const char*, const char*> kRootDeviceLinks[] = {
    {"/dev/fd", "/proc/self/fd"},
    {"/dev/stdin", "/proc/self/fd/0"},
    {"/dev/stdout", "/proc/self/fd/1"},
    {"/dev/stderr", "/proc/self/fd/2"},
    {"/dev/ptmx", "pts/ptmx"}};

/// The disk as a command would see it from inside a root. It follows each symlink itself, so that
/// none leads out.
class RootedDisk final : public FileSystem {
 public:
  /// `root` is canonical. Keeps a reference to `host`.
  RootedDisk(const FileSystem& host, std::string root) : tree_(host, std::move(root)) {}

  FileStatus status(const std::string& path) const override;
  std::string read_link(const std::string& path) const override;
  Listing list(const std::string& directory) const override;
  std::string read(const std::string& path, uint64_t offset, size_t size) const override;

 private:
  /// The same, for paths that go through no symlink.
  class Tree final : public FileSystem {
   public:
    Tree(const FileSystem& host, std::string root) : host_(host), root_(std::move(root)) {}

    FileStatus status(const std::string& path) const override;
    std::string read_link(const std::string& path) const override;
    Listing list(const std::string& directory) const override;
    std::string read(const std::string& path, uint64_t offset, size_t size) const override;

   private:
    /// Empty for what Assay makes.
    std::string on_host(const std::string& path) const;

    const FileSystem& host_;
    std::string root_;
  };

  Tree tree_;
};

}  // namespace assay
