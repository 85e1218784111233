#include "sandbox/layer/tree_copy.h"

#include <fcntl.h>

#include <algorithm>
#include <csignal>
#include <ranges>
#include <set>

#include "base/setup_error.h"
#include "sandbox/host_file_system.h"
#include "sandbox/layer/layer.h"

namespace assay {
namespace {

/// Signals are blocked by now, and a copy can take long.
void stop_if_asked() {
  sigset_t pending;
  sigpending(&pending);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGQUIT}) {
    struct sigaction action {};
    if (sigismember(&pending, signal) == 1 && sigaction(signal, nullptr, &action) == 0 &&
        action.sa_handler != SIG_IGN) {
      throw SetupError("Interrupted while copying the working directory");
    }
  }
}

class TreeCopier {
 public:
  TreeCopier(const WorkingCopy& copy, const Plan& plan)
      : copy_(copy),
        cwd_(plan.cwd),
        denies_(plan.evaluator.denies()),
        mirror_(open_exactly(copy.mirror.c_str())) {
    for (const ResolvedRule& rule : plan.rules) {
      if (rule.effect != Effect::Deny || !rule.rights.has(Right::Read)) continue;
      for (const Place& place : rule.places) {
        if (place.kind == FileKind::File) secrets_.insert(fs_.status(place.path).id);
      }
    }
  }

  CopyRecord run() && {
    make_way_to(copy_.top);
    for (pending_.push_back(copy_.top); !pending_.empty();) {
      const std::string path = std::move(pending_.back());
      pending_.pop_back();
      stop_if_asked();
      visit(path);
    }
    // Children first: a directory's mode may close it, and a new entry would reset its time.
    for (auto& [path, node] : directories_ | std::views::reverse) finish(path, std::move(node));
    record_.has_outside_links = std::ranges::any_of(
        linked_, [](const auto& file) { return file.second.inside && file.second.unseen != 0; });
    seal();
    return std::move(record_);
  }

 private:
  /// A real file with several names.
  struct Linked {
    std::string first;
    nlink_t unseen = 0;  ///< of its names, those not found in the working directory
    bool inside = false;
  };

  void must(bool done, const std::string& path) const {
    if (done) return;
    const int error = errno;
    throw SetupError(
        fmt::format("Cannot copy {} to {}: {}", path, parent_of(copy_.mirror), error_text(error)),
        "set TMPDIR to a directory with room for a copy of " + copy_.top);
  }

  void make_way_to(const std::string& path) {
    if (path == "/") return;
    const std::string parent(parent_of(path));
    make_way_to(parent);
    const Fd directory = find_in(mirror_, parent);
    const std::string name(file_name(path));
    if (path != copy_.top) must(mkdirat(directory.get(), name.c_str(), S_IRWXU) == 0, path);
    for (const DirectoryEntry& entry : fs_.list(parent).entries) {
      // Git would take the links for changes to its files, and write that in the real index.
      if (entry.name != name && entry.name != ".git") link_to_real(child_of(parent, entry.name));
    }
  }

  void link_to_real(const std::string& path) const {
    const Fd directory = find_in(mirror_, std::string(parent_of(path)));
    must(symlinkat(path.c_str(), directory.get(), std::string(file_name(path)).c_str()) == 0, path);
  }

  void visit(const std::string& path) {
    const Fd real = open_exactly(path.c_str());
    if (!real && errno == ENOENT) return;
    struct stat info {};
    if (!real || fstat(real.get(), &info) != 0) fail_to("copy " + path);
    LayerNode node = node_of(real);
    const Fd parent = find_in(mirror_, std::string(parent_of(path)));
    const std::string name(file_name(path));
    if (node.is_directory()) {
      // It is outside the working directory, where changes are real.
      if (copy_.top != cwd_ && path == child_of(copy_.top, ".git") && !contains(path, cwd_))
        return link_to_real(path);
      must(mkdirat(parent.get(), name.c_str(), S_IRWXU) == 0, path);
      return enter(path, real, std::move(node));
    }
    const FileId id{info.st_dev, info.st_ino};
    const bool unreadable =
        node.is_file() && (secrets_.contains(id) || denies_.at(path).has(Access::Read) ||
                           access(path_of(real).c_str(), R_OK) != 0);
    const bool withheld = unreadable || node.is_device();
    if (node.hard_linked && link_to_twin(path, id, info.st_nlink, parent)) {
      note(path, std::move(node), find_in(mirror_, path), withheld);
      return;
    }
    must(make(node, withheld, real, parent, name), path);
    const Fd made = find_in(mirror_, path);
    dress(made, real, node, withheld);
    note(path, std::move(node), made, withheld);
  }

  /// Returns false for the first name of a file.
  bool link_to_twin(const std::string& path, const FileId& id, nlink_t names, const Fd& parent) {
    const auto [file, is_first] = linked_.try_emplace(id, Linked{path, names});
    if (contains(cwd_, path)) {
      file->second.inside = true;
      --file->second.unseen;
    }
    if (is_first) return false;
    must(linkat(mirror_.get(), file->second.first.substr(1).c_str(), parent.get(),
                std::string(file_name(path)).c_str(), 0) == 0,
         path);
    return true;
  }

  bool make(const LayerNode& node, bool withheld, const Fd& real, const Fd& parent,
            const std::string& name) const {
    if (S_ISLNK(node.mode)) {
      const std::string target =
          contains(cwd_, node.target) ? copy_.twin_of(node.target) : node.target;
      return symlinkat(target.c_str(), parent.get(), name.c_str()) == 0;
    }
    if (node.is_file() && !withheld) return copy_file(real, parent, name);
    const mode_t type = withheld ? S_IFREG : node.mode & S_IFMT;
    return mknodat(parent.get(), name.c_str(), type | S_IRUSR | S_IWUSR, 0) == 0;
  }

  void enter(const std::string& path, const Fd& real, LayerNode node) {
    const bool is_denied = (Accesses{Access::Read, Access::Entry} - denies_.beneath(path)).empty();
    const bool closed =
        (is_denied && !contains(path, cwd_)) || access(path_of(real).c_str(), R_OK | X_OK) != 0;
    if (closed && contains(path, cwd_)) fail_to("list " + path, EACCES);
    if (closed) {
      closed_.insert(path);
    } else {
      for (const std::string& name : names_in(real)) pending_.push_back(child_of(path, name));
    }
    directories_.emplace_back(path, std::move(node));
  }

  void finish(const std::string& path, LayerNode node) {
    const Fd made = find_in(mirror_, path);
    const bool withheld = closed_.contains(path);
    dress(made, open_exactly(path.c_str()), node, withheld);
    note(path, std::move(node), made, withheld);
  }

  /// Gives `made` what it can take of `node`. `note` records the rest.
  static void dress(const Fd& made, const Fd& real, LayerNode node, bool withheld) {
    if (withheld) node.xattrs.clear();
    if (node.is_device()) node.mode = 0;
    if (!set_owner(made, node)) {
      if (!node.is_directory()) node.mode &= ~mode_t{S_ISUID | S_ISGID};
      if (node.owner != geteuid() && node.mode != 0)
        node.mode = (node.mode & ~mode_t{S_IRWXU}) | own_rights_to(real);
    }
    if (!set_attributes(made, node)) chmod(path_of(made).c_str(), node.mode & ALLPERMS);
    set_time(made, node);
  }

  void note(const std::string& path, LayerNode real, const Fd& place, bool withheld) {
    const LayerNode made = node_of(place);
    record_.changed[made.inode] = made.changed;
    if (!contains(cwd_, path)) return;
    const std::string inside = rebased(path, cwd_, "/");
    if (withheld) record_.stand_ins.emplace(made.inode, inside);
    const bool alike = same_attributes(real, made) && real.modified == made.modified;
    record_.entries[inside] = {std::move(real), made.inode,
                               alike ? nullptr : std::make_unique<LayerNode>(made)};
  }

  /// Waits until the store's own clock has moved on, however coarse that is.
  void seal() {
    const auto stamp = [&] {
      must(chmod(copy_.mirror.c_str(), S_IRWXU) == 0, copy_.top);
      return node_of(mirror_).changed;
    };
    const Timestamp last = stamp();
    while ((record_.sealed = stamp()) == last) {
      stop_if_asked();
      usleep(500);
    }
  }

  const HostFileSystem fs_;
  const WorkingCopy& copy_;
  const std::string& cwd_;
  const Coverage& denies_;
  const Fd mirror_;
  std::set<FileId> secrets_;
  std::vector<std::string> pending_;
  std::vector<std::pair<std::string, LayerNode>> directories_;
  std::set<std::string> closed_;
  std::map<FileId, Linked> linked_;
  CopyRecord record_;
};

}  // namespace

CopyRecord copy_tree(const WorkingCopy& copy, const Plan& plan) {
  return TreeCopier(copy, plan).run();
}

}  // namespace assay
