#include "sandbox/layer/apply.h"

#include <fcntl.h>

#include <algorithm>
#include <cstdio>
#include <optional>

#include "base/path.h"
#include "base/setup_error.h"

namespace assay {
namespace {

using Kind = FileChange::Kind;
using Stage = KeptLayer::Stage;
using Standing = FileChange::Standing;

/// Whether `now` is still the very file that `before` describes.
bool is_untouched(const LayerNode& now, const LayerNode& before) {
  if (now.mode != before.mode || now.inode != before.inode) return false;
  return now.is_directory() || (now.size == before.size && now.modified == before.modified &&
                                (before.changed == Timestamp() || now.changed == before.changed));
}

/// A rename replaces anything but a directory, and puts anything but a directory in its place.
bool must_be_removed(const FileChange& change) {
  return change.kind == Kind::Deleted ||
         (change.kind == Kind::Modified &&
          change.before.is_directory() != change.after.is_directory());
}

/// Lets this process change the entries of a directory of its own, for as long as it lives.
class Unlocked {
 public:
  explicit Unlocked(const Fd& directory) : path_(path_of(directory)) {
    struct stat info {};
    if (faccessat(directory.get(), ".", W_OK, AT_EACCESS) != 0 && errno == EACCES &&
        fstat(directory.get(), &info) == 0 &&
        chmod(path_.c_str(), (info.st_mode & ALLPERMS) | S_IWUSR) == 0) {
      mode_ = info.st_mode & ALLPERMS;
    }
  }
  Unlocked(const Unlocked&) = delete;
  Unlocked& operator=(const Unlocked&) = delete;
  ~Unlocked() {
    if (mode_) chmod(path_.c_str(), *mode_);
  }

 private:
  const std::string path_;
  std::optional<mode_t> mode_;
};

class Applier {
 public:
  explicit Applier(KeptLayer& layer)
      : layer_(layer),
        manifest_(layer.manifest()),
        tree_(open_exactly(manifest_.directory.c_str())),
        temporary_(".assay-" + manifest_.token),
        resuming_(layer.stage() == Stage::Applying) {
    if (!tree_) fail_to("open " + manifest_.directory);
    if (!node_of(tree_).is_directory()) fail_to("open " + manifest_.directory, ENOTDIR);
  }

  /// Finds out what is left to do, and returns the conflicts. Writes nothing.
  std::vector<std::string> survey() {
    std::vector<std::string> conflicts;
    for (const FileChange& change : manifest_.changes) {
      if (change.standing == Standing::Denied) continue;
      const State state = change.standing == Standing::Conflict ? State::Conflict : examine(change);
      if (state == State::Conflict) conflicts.push_back(change.path);
      if (state == State::Pending) pending_.push_back(&change);
      const bool in_place = (state == State::Pending) == (change.kind == Kind::Touched);
      if (in_place && change.after.is_file()) placed_.emplace(change.after.inode, change.path);
    }
    return conflicts;
  }

  void require_means() const {
    for (const FileChange* change : pending_) require_means(*change);
  }

  void run() {
    for (size_t i = pending_.size(); i-- > 0;) {
      if (must_be_removed(*pending_[i])) remove(*pending_[i]);
    }
    for (const FileChange* change : pending_) {
      if (change->kind != Kind::Deleted && change->kind != Kind::Touched) put(*change);
    }
    // Children first: a directory's new mode may close it, and a new entry would reset its time.
    for (size_t i = pending_.size(); i-- > 0;) finish(*pending_[i]);
  }

 private:
  enum class State { Pending, Done, Conflict };

  static std::string parent_path(const FileChange& change) {
    return std::string(parent_of(change.path));
  }

  static void must(bool done, const FileChange& change) {
    const int error = errno;
    if (!done) fail_to("change " + in_quotes(shown(change.path)), error);
  }

  State examine(const FileChange& change) const {
    const Fd place = find_in(tree_, change.path);
    const LayerNode now = node_of(place);
    const bool untouched = is_untouched(now, change.before);
    if (change.kind == Kind::Touched) return untouched ? State::Pending : State::Done;
    if (change.kind == Kind::Deleted && !now.exists()) return State::Done;
    if (untouched || (resuming_ && is_halfway(change, now))) {
      const bool crowded =
          change.before.is_directory() && must_be_removed(change) && holds_more(change, place);
      return crowded || !has_parent(change) ? State::Conflict : State::Pending;
    }
    const bool done = change.after.exists() && same_attributes(now, change.after) &&
                      (!now.is_file() || same_contents(place, layer_.contents(change.after)));
    return done ? State::Done : State::Conflict;
  }

  static bool is_halfway(const FileChange& change, const LayerNode& now) {
    return now.exists() ? now.is_directory() && change.after.is_directory()
                        : must_be_removed(change);
  }

  /// Whether the directory at `place` has entries that the command never saw.
  bool holds_more(const FileChange& change, const Fd& place) const {
    return place && std::ranges::any_of(names_in(place), [&](const std::string& name) {
             const FileChange* child = manifest_.find(child_of(change.path, name));
             return child == nullptr || child->standing == Standing::Denied;
           });
  }

  bool has_parent(const FileChange& change) const {
    const FileChange* parent = manifest_.find(parent_path(change));
    return (parent != nullptr && parent->after.is_directory()) ||
           node_of(find_in(tree_, parent_path(change))).is_directory();
  }

  /// Throws now for what would otherwise stop the work halfway.
  void require_means(const FileChange& change) const {
    if (change.kind == Kind::Touched) return;
    if (change.after.is_file()) layer_.contents(change.after);
    if (change.before.is_directory() && change.after.is_directory()) return;
    const Fd parent = find_in(tree_, parent_path(change));
    const Unlocked unlocked(parent);
    must(!node_of(parent).is_directory() || faccessat(parent.get(), ".", W_OK, AT_EACCESS) == 0,
         change);
  }

  /// The survey may be long past, so this looks again just before a file is lost.
  void require_untouched(const FileChange& change) const {
    const LayerNode now = node_of(find_in(tree_, change.path));
    if (now.exists() && !is_untouched(now, change.before)) {
      throw SetupError(in_quotes(shown(change.path)) +
                       " changed while the layer was being applied");
    }
  }

  void remove(const FileChange& change) const {
    const LayerNode now = node_of(find_in(tree_, change.path));
    if (!now.exists() || (now.is_directory() && change.after.is_directory())) return;
    require_untouched(change);
    const Fd parent = find_in(tree_, parent_path(change));
    const Unlocked unlocked(parent);
    must(unlinkat(parent.get(), std::string(file_name(change.path)).c_str(),
                  now.is_directory() ? AT_REMOVEDIR : 0) == 0,
         change);
  }

  void put(const FileChange& change) {
    if (change.path == "/") return;
    const Fd parent = find_in(tree_, parent_path(change));
    must(static_cast<bool>(parent), change);
    const Unlocked unlocked(parent);
    const std::string name(file_name(change.path));
    if (change.after.is_directory()) {
      must(mkdirat(parent.get(), name.c_str(), S_IRWXU) == 0 || errno == EEXIST, change);
      return;
    }
    if (resuming_) unlinkat(parent.get(), temporary_.c_str(), 0);
    try {
      must(link_temporary(change, parent) || make_temporary(change, parent), change);
      require_untouched(change);
      must(renameat(parent.get(), temporary_.c_str(), parent.get(), name.c_str()) == 0, change);
    } catch (const SetupError&) {
      unlinkat(parent.get(), temporary_.c_str(), 0);
      throw;
    }
    // Renaming one name of a file over another leaves both.
    if (!placed_.emplace(change.after.inode, change.path).second) {
      unlinkat(parent.get(), temporary_.c_str(), 0);
    }
  }

  bool link_temporary(const FileChange& change, const Fd& parent) const {
    const auto twin = placed_.find(change.after.inode);
    return twin != placed_.end() &&
           linkat(AT_FDCWD, path_of(find_in(tree_, twin->second)).c_str(), parent.get(),
                  temporary_.c_str(), AT_SYMLINK_FOLLOW) == 0;
  }

  bool make_temporary(const FileChange& change, const Fd& parent) const {
    const LayerNode& after = change.after;
    bool made = false;
    if (after.is_file()) {
      made = copy_file(layer_.contents(after), parent, temporary_);
    } else if (S_ISLNK(after.mode)) {
      made = symlinkat(after.target.c_str(), parent.get(), temporary_.c_str()) == 0;
    } else {
      made = mknodat(parent.get(), temporary_.c_str(), after.mode & S_IFMT, 0) == 0;
    }
    const Fd place = made ? find_in(parent, child_of("/", temporary_)) : Fd();
    return place && set_owner(place, after) && set_attributes(place, after) &&
           set_time(place, after);
  }

  void finish(const FileChange& change) const {
    const LayerNode& before = change.before;
    const LayerNode& after = change.after;
    if (change.kind != Kind::Touched && !after.is_directory()) return;
    const Fd place = find_in(tree_, change.path);
    if (change.kind == Kind::Touched) {
      if (is_untouched(node_of(place), before)) must(set_time(place, after), change);
      return;
    }
    if (!node_of(place).is_directory()) fail_to("change " + in_quotes(shown(change.path)), ENOTDIR);
    const bool same_owner =
        before.is_directory() && before.owner == after.owner && before.group == after.group;
    must((same_owner || set_owner(place, after)) && set_attributes(place, after) &&
             set_time(place, after),
         change);
  }

  const KeptLayer& layer_;
  const Manifest& manifest_;
  const Fd tree_;
  const std::string temporary_;
  const bool resuming_;
  std::vector<const FileChange*> pending_;
  std::map<uint64_t, std::string>
      placed_;  ///< where the tree already has each of the layer's files
};

}  // namespace

std::vector<std::string> apply_layer(KeptLayer& layer) {
  if (layer.stage() != Stage::Applied) {
    Applier applier(layer);
    if (std::vector<std::string> conflicts = applier.survey(); !conflicts.empty()) return conflicts;
    applier.require_means();
    layer.advance_to(Stage::Applying);
    applier.run();
    layer.advance_to(Stage::Applied);
  }
  return {};
}

std::vector<std::string> find_conflicts(KeptLayer& layer) {
  return layer.stage() == Stage::Applied ? std::vector<std::string>() : Applier(layer).survey();
}

}  // namespace assay
