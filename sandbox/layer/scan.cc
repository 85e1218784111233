#include "sandbox/layer/scan.h"

#include <sys/xattr.h>

#include <algorithm>

#include "base/path.h"

namespace assay {
namespace {

using Kind = FileChange::Kind;
using Standing = FileChange::Standing;

bool is_whiteout(const Fd& place) {
  struct stat info {};
  return place && fstat(place.get(), &info) == 0 && S_ISCHR(info.st_mode) && info.st_rdev == 0;
}

class Scanner {
 public:
  explicit Scanner(const OverlayParts& overlay) : overlay_(overlay) {}

  std::vector<FileChange> run() && {
    for (pending_.push_back({"/"}); !pending_.empty();) {
      const Visit next = std::move(pending_.back());
      pending_.pop_back();
      if (std::ranges::count(overlay_.ignored, next.path) == 0) visit(next);
    }
    if (!may_have_renamed_) {
      for (const size_t index : orphans_) changes_[index].standing = Standing::Conflict;
    }
    std::ranges::sort(changes_, {}, &FileChange::path);
    return std::move(changes_);
  }

 private:
  struct Visit {
    std::string path;
    bool hidden = false;   ///< nothing of the real tree shows through here
    bool moved = false;    ///< the host renamed a directory above, or changed its attributes
    bool stirred = false;  ///< the host added or removed something beside it
  };

  bool has_mark(const Fd& place, const char* name) const {
    return getxattr(path_of(place).c_str(), (overlay_.xattr_prefix + name).c_str(), nullptr, 0) >=
           0;
  }

  bool changed_meanwhile(const LayerNode& node) const {
    return changed_since(node, overlay_.start);
  }

  void visit(const Visit& at) {
    const Fd real = find_in(overlay_.real, at.path);
    Fd upper = find_in(overlay_.upper, at.path);
    if (is_whiteout(upper)) upper = Fd();
    FileChange change{.path = at.path, .before = node_of(real), .after = node_of(upper)};
    descend(at, change, real, upper);
    if (at.path == "/" && !top_has_changed(change)) return;
    const std::optional<Kind> kind = kind_of_change(change, real, upper);
    if (!kind) return;
    change.kind = *kind;

    const bool copied_up = change.after.is_file() && has_mark(upper, "origin");
    if (change.before.exists() && (at.moved || changed_meanwhile(change.before))) {
      if (kind == Kind::Touched) return;
      change.standing = Standing::Conflict;
    } else if (kind == Kind::Added && copied_up && at.stirred && !change.after.hard_linked) {
      orphans_.push_back(changes_.size());
    }
    may_have_renamed_ = may_have_renamed_ || (change.before.is_file() && !copied_up);
    forget_unsteady_times(change);
    changes_.push_back(std::move(change));
  }

  /// The upper directory may not have been able to take the real one's owner.
  bool top_has_changed(FileChange& change) const {
    if (same_attributes(overlay_.top, change.after)) return false;
    if (change.after.owner == overlay_.top.owner) change.after.owner = change.before.owner;
    if (change.after.group == overlay_.top.group) change.after.group = change.before.group;
    return true;
  }

  void descend(const Visit& at, const FileChange& change, const Fd& real, const Fd& upper) {
    const LayerNode& before = change.before;
    const bool hidden = at.hidden || !change.after.is_directory() || has_mark(upper, "opaque");
    std::vector<std::string> names;
    if (change.after.is_directory()) names = names_in(upper);
    if (hidden && before.is_directory()) {
      std::ranges::move(names_in(real), std::back_inserter(names));
      std::ranges::sort(names);
      names.erase(std::unique(names.begin(), names.end()), names.end());
    }
    const bool stirred = before.exists() ? changed_meanwhile(before) : at.stirred;
    // A new entry sets both of a directory's times, and renaming it sets one.
    const bool moved = at.moved || (stirred && at.path != "/" && before.changed != before.modified);
    for (const std::string& name : names) {
      pending_.push_back({child_of(at.path, name), hidden, moved, stirred});
    }
  }

  const OverlayParts& overlay_;
  std::vector<Visit> pending_;
  std::vector<FileChange> changes_;
  /// Copies of real files, at paths where there is none: the host deleted them, unless the command
  /// renamed them.
  std::vector<size_t> orphans_;
  bool may_have_renamed_ = false;
};

}  // namespace

std::vector<FileChange> scan_changes(const OverlayParts& overlay) { return Scanner(overlay).run(); }

std::optional<Kind> kind_of_change(const FileChange& change, const Fd& real, const Fd& upper) {
  const LayerNode& before = change.before;
  const LayerNode& after = change.after;
  if (!before.exists()) return after.exists() ? std::optional(Kind::Added) : std::nullopt;
  if (!after.exists()) return Kind::Deleted;
  if (!same_attributes(before, after) || before.size != after.size) return Kind::Modified;
  if (!after.is_file()) return std::nullopt;
  if (!same_contents(real, upper)) return Kind::Modified;
  if (before.modified == after.modified && !after.hard_linked) return std::nullopt;
  return Kind::Touched;
}

// Some file systems keep whole seconds only.
bool changed_since(const LayerNode& node, Timestamp start) {
  return node.changed > start || node.changed == Timestamp{start.seconds, 0};
}

void forget_unsteady_times(FileChange& change) {
  // Applying changes these times itself, by way of another name.
  if (change.before.hard_linked || change.before.is_directory() || change.kind == Kind::Touched) {
    change.before.changed = {};
  }
  change.after.changed = {};
}

}  // namespace assay
