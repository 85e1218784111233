#include "sandbox/layer/copy_scan.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/statfs.h>

#include <algorithm>
#include <set>

#include "base/path.h"
#include "base/setup_error.h"
#include "sandbox/layer/scan.h"

namespace assay {
namespace {

using Kind = FileChange::Kind;
using Standing = FileChange::Standing;

/// No command can set a change time. But on tmpfs, for one, writing through a mapping leaves it.
bool stamps_every_write(const Fd& place) {
  struct statfs info {};
  return fstatfs(place.get(), &info) == 0 &&
         (info.f_type == EXT4_SUPER_MAGIC || info.f_type == XFS_SUPER_MAGIC ||
          info.f_type == BTRFS_SUPER_MAGIC);
}

class CopyScanner {
 public:
  explicit CopyScanner(const CopyParts& parts)
      : parts_(parts), record_(parts.record), trusts_times_(stamps_every_write(parts.copy)) {}

  std::vector<FileChange> run() && {
    for (pending_.emplace_back("/"); !pending_.empty();) {
      const std::string path = std::move(pending_.back());
      pending_.pop_back();
      if (!is_ignored(path)) visit(path);
    }
    for (const auto& [path, entry] : record_.entries) {
      if (!seen_.contains(&entry) && !is_ignored(path))
        add({Kind::Deleted, Standing::Ok, path, entry.real}, find_in(parts_.real, path));
    }
    for (FileChange& change : changes_) {
      if (spoilt_.contains(change.path)) change.standing = Standing::Denied;
    }
    std::ranges::sort(changes_, {}, &FileChange::path);
    return std::move(changes_);
  }

 private:
  bool is_ignored(const std::string& path) const {
    return std::ranges::any_of(parts_.ignored,
                               [&](const std::string& tree) { return contains(tree, path); });
  }

  /// Describes `place` as the command left it, and lets its owner read it.
  LayerNode open_up(const Fd& place) {
    LayerNode node = node_of(place);
    if (const auto opened = opened_.find(node.inode); opened != opened_.end())
      return opened->second;
    const mode_t needed = node.is_directory() ? S_IRUSR | S_IXUSR : S_IRUSR;
    if ((node.mode & needed) == needed || (!node.is_file() && !node.is_directory())) return node;
    if (chmod(path_of(place).c_str(), (node.mode & ALLPERMS) | needed) == 0)
      node.xattrs.merge(node_of(place).xattrs);
    return opened_[node.inode] = node;
  }

  void visit(const std::string& path) {
    const Fd place = path == "/" ? Fd(dup(parts_.copy.get())) : find_in(parts_.copy, path);
    FileChange change{.path = path, .after = open_up(place)};
    if (change.after.is_directory()) {
      for (const std::string& name : names_in(place)) pending_.push_back(child_of(path, name));
    }
    const auto found = record_.entries.find(path);
    const CopyRecord::Entry* entry = found == record_.entries.end() ? nullptr : &found->second;
    const bool stands_in = is_stand_in(place, change.after);
    bool unstamped = false;
    if (entry != nullptr) {
      seen_.insert(entry);
      change.before = entry->real;
      unstamped = entry->inode == change.after.inode &&
                  record_.changed.at(entry->inode) == change.after.changed;
    }
    if (unstamped && (trusts_times_ || stands_in || !change.after.is_file())) return;
    if (stands_in && !note_stand_in(change, entry)) return;

    const Fd real = entry == nullptr ? Fd() : find_in(parts_.real, path);
    if (unstamped && (host_changed(change, real) || same_contents(real, place))) return;
    const LayerNode as_left = change.after;
    if (entry != nullptr && entry->unlike) restore(change.after, *entry);
    if (contains(parts_.mirror, change.after.target))
      change.after.target = rebased(change.after.target, parts_.mirror, "/");
    const std::optional<Kind> kind = kind_of_change(change, real, place);
    if (!kind) return;
    change.kind = *kind;
    // Applying makes a new file, which can have no owner that the copy could not have.
    if (!change.after.is_directory()) {
      change.after.owner = as_left.owner;
      change.after.group = as_left.group;
    }
    add(std::move(change), real);
  }

  /// A new file may have been given the number of a deleted one.
  bool is_stand_in(const Fd& place, const LayerNode& node) const {
    if (!record_.stand_ins.contains(node.inode)) return false;
    struct statx info {};
    return statx(place.get(), "", AT_EMPTY_PATH, STATX_BTIME, &info) != 0 ||
           (info.stx_mask & STATX_BTIME) == 0 ||
           Timestamp{info.stx_btime.tv_sec, info.stx_btime.tv_nsec} < record_.sealed;
  }

  /// A stand-in lacks the real contents, so neither it nor its absence may replace them. Returns
  /// whether it is to be listed.
  bool note_stand_in(const FileChange& change, const CopyRecord::Entry* entry) {
    const LayerNode& now = change.after;
    if (entry != nullptr && entry->inode == now.inode) {
      const LayerNode& made = entry->unlike ? *entry->unlike : entry->real;
      if (now.is_directory()) return true;
      if (same_attributes(made, now) && now.size == 0 && now.modified == made.modified)
        return false;
    }
    spoilt_.insert(change.path);
    const auto [first, last] = record_.stand_ins.equal_range(now.inode);
    std::for_each(first, last, [&](const auto& origin) { spoilt_.insert(origin.second); });
    return true;
  }

  /// Puts back what the copy could not take from the real file, unless the command changed it.
  static void restore(LayerNode& after, const CopyRecord::Entry& entry) {
    const LayerNode& made = *entry.unlike;
    if ((after.mode & S_IFMT) != (entry.real.mode & S_IFMT)) return;
    if (after.mode == made.mode) after.mode = entry.real.mode;
    if (after.owner == made.owner) after.owner = entry.real.owner;
    if (after.group == made.group) after.group = entry.real.group;
    if (after.xattrs == made.xattrs) after.xattrs = entry.real.xattrs;
    if (after.modified == made.modified) after.modified = entry.real.modified;
  }

  /// A directory's change time also moves with its entries, which are judged one by one.
  bool host_changed(const FileChange& change, const Fd& real) const {
    const LayerNode& before = change.before;
    if (!before.exists()) return false;
    const LayerNode now = node_of(real);
    if (!now.exists()) return change.after.exists();
    if (now.inode != before.inode || !same_attributes(now, before)) return true;
    return !now.is_directory() &&
           (now.changed != before.changed || changed_since(now, parts_.start));
  }

  void add(FileChange change, const Fd& real) {
    if (host_changed(change, real)) {
      if (change.kind == Kind::Touched) return;
      change.standing = Standing::Conflict;
    }
    forget_unsteady_times(change);
    changes_.push_back(std::move(change));
  }

  const CopyParts& parts_;
  const CopyRecord& record_;
  const bool trusts_times_;
  std::vector<std::string> pending_;
  std::set<const CopyRecord::Entry*> seen_;
  std::map<uint64_t, LayerNode> opened_;
  std::set<std::string> spoilt_;
  std::vector<FileChange> changes_;
};

}  // namespace

std::vector<FileChange> scan_copy(const CopyParts& parts) { return CopyScanner(parts).run(); }

}  // namespace assay
