#include "compiler/host/resolver.h"

#include <fmt/core.h>
#include <cerrno>

#include "compiler/host/letter_case.h"

namespace assay {
namespace {

constexpr size_t kMaxLinks = 40;  // the kernel's MAXSYMLINKS
/// From here on, only the names that other paths pass through are worth their memory.
constexpr size_t kManyNames = 2048;

bool may_have_children(FileKind kind) {
  return kind == FileKind::Directory || kind == FileKind::Unknown;
}

}  // namespace

void Resolver::assume_directory(const std::string& path) {
  known_[path] = {.kind = FileKind::Directory};
}

FileStatus Resolver::status(const std::string& path, bool is_last) {
  if (const auto found = known_.find(path); found != known_.end()) return found->second;
  const FileStatus status = fs_.status(path);
  if (!is_last || status.kind == FileKind::Symlink || known_.size() < kManyNames)
    known_.emplace(path, status);
  return status;
}

const std::string& Resolver::target_of(const std::string& link) {
  const auto [entry, fresh] = targets_.try_emplace(link);
  if (fresh) entry->second = fs_.read_link(link);
  return entry->second;
}

bool Resolver::ignores_case(std::string_view path, FileKind kind) {
  for (; kind != FileKind::Unknown && path != "/"; kind = status(std::string(path)).kind) {
    const std::string_view directory = parent_of(path);
    if (const auto known = caseless_.find(directory); known != caseless_.end())
      return known->second;
    if (status(std::string(directory)).kind != FileKind::Missing) {
      if (const std::optional<bool> answer = directory_ignores_case(fs_, path, kind))
        return caseless_[std::string(directory)] = *answer;
    }
    path = directory;
  }
  return false;
}

const MountTable& Resolver::mounts() { return mounts_ ? *mounts_ : mounts_.emplace(fs_); }

void Resolver::step(Resolution& at, std::string_view name, bool is_last) {
  if (name == "..") {
    at.path.resize(parent_of(at.path).size());
  } else {
    descend(at.path, name);
    // Nothing is beneath a missing name, unless it was assumed.
    if (at.status.error == ENOENT && !known_.contains(at.path)) return;
  }
  at.status = status(at.path, is_last);
}

Resolution Resolver::resolve(std::string_view absolute_path, Last last) {
  Resolution out{"/", {.kind = FileKind::Directory}, {}};
  std::string pending(absolute_path);
  int error = 0;
  for (std::string_view rest = pending; !rest.empty();) {
    const std::string_view name = take_until(rest, '/');
    if (name.empty()) continue;
    if (error == 0 && !may_have_children(out.status.kind)) error = ENOTDIR;
    if (name == ".") continue;

    const bool is_last = rest.find_first_not_of('/') == std::string_view::npos;
    step(out, name, is_last);
    if (error == 0) error = out.status.error;
    if (out.status.kind != FileKind::Symlink || (is_last && last == Last::Keep)) continue;

    const std::string& target = target_of(out.path);
    if (target.empty() || out.links.size() == kMaxLinks) {
      error = target.empty() ? EACCES : ELOOP;
      continue;
    }
    out.links.push_back({out.path, target, is_last});
    out.path = target.starts_with('/') ? "/" : std::string(parent_of(out.path));
    out.status = {.kind = FileKind::Directory};
    pending = fmt::format("{}/{}", target, rest);
    rest = pending;
  }
  if (error != 0) out.status = {.error = error};
  return out;
}

}  // namespace assay
