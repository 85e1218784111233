#include "tests/unit/support/fake_file_system.h"

#include <cerrno>
#include <mutex>

#include "base/path.h"

namespace assay {

FakeFileSystem::FakeFileSystem(std::initializer_list<std::string_view> entries) {
  make("/", FileKind::Directory);
  for (const std::string_view entry : entries) add(entry);
}

FakeFileSystem::Entry& FakeFileSystem::make(std::string_view path, FileKind kind) {
  if (path != "/" && !entries_.contains(parent_of(path)))
    make(parent_of(path), FileKind::Directory);
  Entry& entry = entries_[std::string(path)];
  entry.status.kind = kind;
  if (entry.status.id.inode == 0) entry.status.id = {1, entries_.size()};
  return entry;
}

void FakeFileSystem::add(std::string_view entry) {
  constexpr std::string_view kArrow = " -> ";
  if (const size_t arrow = entry.find(kArrow); arrow != std::string_view::npos) {
    make(entry.substr(0, arrow), FileKind::Symlink).content = entry.substr(arrow + kArrow.size());
  } else if (entry.ends_with('/')) {
    make(parent_of(entry), FileKind::Directory);
  } else {
    make(entry, FileKind::File);
  }
}

void FakeFileSystem::add_data(const std::string& path, std::string content) {
  make(path, FileKind::File).content = std::move(content);
}

void FakeFileSystem::add_program(const std::string& path, std::string content) {
  add_data(path, std::move(content));
  entries_.at(path).status.executable = true;
}

void FakeFileSystem::add_device(const std::string& path) { make(path, FileKind::Special); }

void FakeFileSystem::add_hard_link(const std::string& path, const std::string& existing) {
  entries_.at(existing).status.hard_linked = true;
  make(path, FileKind::File) = entries_.at(existing);
}

void FakeFileSystem::forbid_listing(const std::string& directory) {
  entries_.at(directory).listable = false;
}

FileStatus FakeFileSystem::status(const std::string& path) const {
  if (const auto found = entries_.find(path); found != entries_.end()) return found->second.status;
  // From the root down: a path may be thousands of names deep, and the disk never is.
  for (size_t end = path.find('/', 1); end != std::string::npos; end = path.find('/', end + 1)) {
    const auto ancestor = entries_.find(std::string_view(path).substr(0, end));
    if (ancestor == entries_.end()) break;
    if (ancestor->second.status.kind != FileKind::Directory) return {.error = ENOTDIR};
  }
  return {.error = ENOENT};
}

std::string FakeFileSystem::read_link(const std::string& path) const {
  return status(path).kind == FileKind::Symlink ? entries_.at(path).content : "";
}

Listing FakeFileSystem::list(const std::string& directory) const {
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  listed_.push_back(directory);
  const FileStatus self = status(directory);
  if (self.kind != FileKind::Directory) return {{}, self.error != 0 ? self.error : ENOTDIR};
  if (!entries_.at(directory).listable) return {{}, EACCES};
  // Backwards, so that nothing passes only because a listing happens to be sorted.
  Listing listing;
  for (const auto& [path, entry] : entries_) {
    if (path == "/" || parent_of(path) != directory) continue;
    listing.entries.insert(listing.entries.begin(),
                           {std::string(file_name(path)), entry.status.kind});
  }
  return listing;
}

std::string FakeFileSystem::read(const std::string& path, uint64_t offset, size_t size) const {
  if (status(path).kind != FileKind::File) return "";
  const std::string& content = entries_.at(path).content;
  return offset < content.size() ? content.substr(offset, size) : "";
}

}  // namespace assay
