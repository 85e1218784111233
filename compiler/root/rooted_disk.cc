#include "compiler/root/rooted_disk.h"

#include <algorithm>
#include <cerrno>
#include <map>

#include "compiler/host/resolver.h"

namespace assay {
namespace {

/// What a run adds to the root.
const std::map<std::string_view, FileKind>& added_files() {
  static const auto kAdded = [] {
    std::map<std::string_view, FileKind> added{{"/dev/pts", FileKind::Directory},
                                               {"/dev/shm", FileKind::Directory},
                                               {"/dev/pts/ptmx", FileKind::Special}};
    for (const char* path : kMountPoints) added[path] = FileKind::Directory;
    for (const char* path : kRootDevices) added[path] = FileKind::Special;
    for (const auto& link : kRootDeviceLinks) added[link.first] = FileKind::Symlink;
    return added;
  }();
  return kAdded;
}

}  // namespace

std::string RootedDisk::Tree::on_host(const std::string& path) const {
  if (contains("/proc", path)) return path;
  const bool is_fresh_tmp =
      contains("/tmp", path) && host_.status(child_of(root_, "tmp")).kind != FileKind::Directory;
  return contains("/dev", path) || is_fresh_tmp ? "" : rebased(path, "/", root_);
}

FileStatus RootedDisk::Tree::status(const std::string& path) const {
  if (const std::string real = on_host(path); !real.empty()) return host_.status(real);
  const auto added = added_files().find(path);
  return added == added_files().end() ? FileStatus{.error = ENOENT} : FileStatus{added->second};
}

std::string RootedDisk::Tree::read_link(const std::string& path) const {
  for (const auto& [link, target] : kRootDeviceLinks) {
    if (path == link) return target;
  }
  return host_.read_link(on_host(path));
}

Listing RootedDisk::Tree::list(const std::string& directory) const {
  const std::string real = on_host(directory);
  Listing listing = real.empty() ? Listing() : host_.list(real);
  for (const auto& [path, kind] : added_files()) {
    if (parent_of(path) != directory) continue;
    const std::string name(file_name(path));
    std::erase_if(listing.entries, [&](const DirectoryEntry& own) { return own.name == name; });
    listing.entries.push_back({name, kind});
  }
  return listing;
}

std::string RootedDisk::Tree::read(const std::string& path, uint64_t offset, size_t size) const {
  // The host's table of mounts is of the host's paths.
  return contains("/proc", path) ? "" : host_.read(on_host(path), offset, size);
}

FileStatus RootedDisk::status(const std::string& path) const {
  return Resolver(tree_).resolve(path, Resolver::Last::Keep).status;
}

std::string RootedDisk::read_link(const std::string& path) const {
  const Resolution link = Resolver(tree_).resolve(path, Resolver::Last::Keep);
  return link.status.kind == FileKind::Symlink ? tree_.read_link(link.path) : "";
}

Listing RootedDisk::list(const std::string& directory) const {
  const Resolution found = Resolver(tree_).resolve(directory, Resolver::Last::Keep);
  if (found.status.kind == FileKind::Directory) return tree_.list(found.path);
  return {{}, found.status.error == 0 ? ENOTDIR : found.status.error};
}

std::string RootedDisk::read(const std::string& path, uint64_t offset, size_t size) const {
  const Resolution file = Resolver(tree_).resolve(path);
  return file.status.kind == FileKind::File ? tree_.read(file.path, offset, size) : "";
}

}  // namespace assay
