#include "sandbox/layer/kept_layer.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cstdio>
#include <set>

#include "base/path.h"
#include "base/setup_error.h"
#include "sandbox/host_file_system.h"
#include "sandbox/remove_tree.h"

namespace assay {
namespace {

/// The manifest's name at each stage, so that one rename moves on to the next.
constexpr const char* kManifests[] = {"manifest", "manifest.applying", "manifest.applied"};
constexpr const char* kUnfinished = "manifest.new";
constexpr const char* kFiles = "files";

const char* manifest_at(KeptLayer::Stage stage) { return kManifests[static_cast<size_t>(stage)]; }

bool take_contents(const Fd& upper, const FileChange& change, const Fd& files) {
  const std::string name = std::to_string(change.after.inode);
  const Fd parent = find_in(upper, std::string(parent_of(change.path)));
  if (renameat(parent.get(), std::string(file_name(change.path)).c_str(), files.get(),
               name.c_str()) != 0 &&
      !copy_file(find_in(upper, change.path), files, name)) {
    return false;
  }
  return fchmodat(files.get(), name.c_str(), S_IRUSR | S_IWUSR, 0) == 0;
}

}  // namespace

KeptLayer::KeptLayer(std::string path) : path_(std::move(path)) {
  const Fd place = open_exactly(path_.c_str());
  if (place) directory_ = Fd(openat(place.get(), ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!directory_) fail_to("open " + path_);
  if (flock(directory_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw SetupError("Another Assay is working on " + path_, "wait for it to end");
  }
  // A manifest can name any directory, so another user's would write with our rights.
  if (node_of(directory_).owner != geteuid()) {
    throw SetupError(path_ + " belongs to another user", "run as that user");
  }
}

void KeptLayer::require_vacant(const std::string& path) {
  const Fd place = open_exactly(path.c_str());
  if (!place && (errno != ENOENT || access(std::string(parent_of(path)).c_str(), W_OK) != 0)) {
    fail_to("keep the changes in " + path);
  }
  const LayerNode node = node_of(place);
  if (place && (!node.is_directory() || node.owner != geteuid() || !names_in(place).empty())) {
    throw SetupError(
        fmt::format("Cannot keep the changes in {}: it is not an empty directory of yours", path),
        "name a new one, or apply or discard what it holds");
  }
}

KeptLayer KeptLayer::create(const std::string& path, Manifest manifest, const Fd& upper) {
  require_vacant(path);
  const Fd parent = open_exactly(std::string(parent_of(path)).c_str());
  mkdirat(parent.get(), std::string(file_name(path)).c_str(), S_IRWXU);
  KeptLayer layer(path);
  layer.manifest_ = std::move(manifest);
  const int top = layer.directory_.get();
  const auto must = [&](bool done) {
    if (!done) fail_to("keep the changes in " + path);
  };
  must(fchmod(top, S_IRWXU) == 0 && mkdirat(top, kFiles, S_IRWXU) == 0);
  const Fd files = find_in(layer.directory_, child_of("/", kFiles));
  std::set<uint64_t> taken;
  for (const FileChange& change : layer.manifest_.changes) {
    const bool wanted = change.after.is_file() && change.kind != FileChange::Kind::Touched;
    if (wanted && taken.insert(change.after.inode).second)
      must(take_contents(upper, change, files));
  }
  const Fd file(openat(top, kUnfinished, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR));
  must(file && write_all(file.get(), write_manifest(layer.manifest_)) &&
       renameat(top, kUnfinished, top, manifest_at(Stage::Kept)) == 0);
  return layer;
}

KeptLayer KeptLayer::open(const std::string& path) {
  KeptLayer layer(path);
  for (const Stage stage : {Stage::Kept, Stage::Applying, Stage::Applied}) {
    const Fd file = find_in(layer.directory_, child_of("/", manifest_at(stage)));
    if (!file) continue;
    layer.stage_ = stage;
    layer.manifest_ = read_manifest(HostFileSystem().read(path_of(file), 0, node_of(file).size),
                                    child_of(path, manifest_at(stage)));
    return layer;
  }
  throw SetupError(path + " holds no kept changes",
                   "name a directory that \"assay sandbox --keep-changes DIR\" made");
}

Fd KeptLayer::contents(const LayerNode& after) const {
  const std::string name = child_of(child_of("/", kFiles), std::to_string(after.inode));
  Fd file = find_in(directory_, name);
  if (const LayerNode node = node_of(file); !node.is_file() || node.size != after.size) {
    throw SetupError(path_ + name + " is missing or damaged");
  }
  return file;
}

void KeptLayer::advance_to(Stage stage) {
  if (renameat(directory_.get(), manifest_at(stage_), directory_.get(), manifest_at(stage)) != 0) {
    fail_to("write to " + path_);
  }
  stage_ = stage;
}

// The manifest goes last, so that this can be run again. Whatever else was put here stays.
void KeptLayer::discard() {
  if (!remove_tree(child_of(path_of(directory_), kFiles)) ||
      unlinkat(directory_.get(), manifest_at(stage_), 0) != 0 ||
      (rmdir(path_.c_str()) != 0 && errno != ENOTEMPTY && errno != EBUSY && errno != EACCES)) {
    fail_to("remove " + path_);
  }
}

}  // namespace assay
