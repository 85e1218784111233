// The input is a kept layer's manifest. It is also tried as the names in one.

#include <algorithm>
#include <filesystem>
#include <tuple>

#include "base/setup_error.h"
#include "fuzz/target.h"
#include "sandbox/layer/manifest.h"

namespace assay {
namespace {

auto all_of(const LayerNode& node) {
  return std::tie(node.mode, node.owner, node.group, node.size, node.inode, node.modified,
                  node.changed, node.target, node.xattrs);
}

bool same(const FileChange& one, const FileChange& other) {
  return one.kind == other.kind && one.standing == other.standing && one.path == other.path &&
         all_of(one.before) == all_of(other.before) && all_of(one.after) == all_of(other.after);
}

void require_round_trip(const Manifest& manifest) {
  const Manifest again = read_manifest(write_manifest(manifest), "again");
  require(again.directory == manifest.directory && again.token == manifest.token &&
              std::ranges::equal(again.changes, manifest.changes, same),
          "a manifest reads back the same");
}

bool is_whole(const std::string& text) { return text.find('\0') == std::string::npos; }

bool stays_inside(const std::string& path) {
  const std::string joined = "/tree" + path;
  return is_whole(path) && joined.starts_with("/tree/") &&
         std::filesystem::path(joined).lexically_normal().string() == joined;
}

/// What `apply` would hand to the kernel.
void check_result(const LayerNode& node) {
  const mode_t mode = node.mode;
  require(S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode),
          "only a known type is made, and no device");
  require(is_whole(node.target) && node.target.empty() != S_ISLNK(mode), "a symlink has a target");
  require(node.modified.nanoseconds >= 0 && node.modified.nanoseconds <= 999'999'999,
          "the time can be set");
  for (const auto& [name, value] : node.xattrs) {
    require(is_whole(name) && (name.starts_with("user.") || name.starts_with("system.posix_acl_")),
            "no attribute of the system's is set");
  }
}

void check_text(std::string_view text) {
  Manifest manifest;
  try {
    manifest = read_manifest(text, "fuzz");
  } catch (const SetupError& error) {
    return require(std::string_view(error.what()).starts_with("fuzz "), "a refusal names the file");
  }
  require(stays_inside(manifest.directory), "the directory is canonical");
  require(stays_inside("/" + manifest.token) && manifest.token.find('/') == std::string::npos,
          "the token is part of one name");
  for (const FileChange& change : manifest.changes) {
    require(stays_inside(change.path), "no path leaves the tree");
    require(manifest.find(change.path) == &change, "each path has one change, which is found");
    if (change.after.exists() && change.standing != FileChange::Standing::Denied)
      check_result(change.after);
  }
  require_round_trip(manifest);
}

/// A command chooses these bytes, and must not be able to write a line of its own with them.
void check_names(const std::string& bytes) {
  std::string name = "x" + bytes;
  std::erase(name, '\0');
  const LayerNode link{.mode = S_IFLNK | ACCESSPERMS, .target = name};
  const LayerNode file{.mode = S_IFREG, .xattrs = {{"user." + name, bytes}}};
  std::erase(name, '/');
  const std::string path = "/" + name;
  require_round_trip({path, "0", {{FileChange::Kind::Modified, {}, path, link, file}}});
}

}  // namespace

void fuzz(std::string_view input) {
  check_text(input);
  check_names(std::string(input.substr(0, 32)));
}

}  // namespace assay
