#include <fmt/core.h>
#include <cerrno>
#include <map>
#include <ranges>
#include <unordered_set>
#include <utility>

#include "compiler/lower/lower.h"

namespace assay {
namespace {

class GrantMaker {
 public:
  GrantMaker(std::span<ResolvedRule> rules, const DenyStrategy& strategy, const Coverage& denies,
             const FileSystem& fs, Diagnostics& diagnostics)
      : rules_(rules), strategy_(strategy), denies_(denies), fs_(fs), diagnostics_(diagnostics) {}

  std::vector<Grant> run() && {
    grants_.reserve(rules_.size());
    find_trees_to_remember();
    find_denied_inodes();
    for (const std::string& path : strategy_.sealed) {
      sealed_.add({.path = path, .reach = Reach::Beneath, .accesses = {Access::Entry}});
    }
    for (rule_ = 0; rule_ < rules_.size(); ++rule_) {
      if (rule().effect != Effect::Allow) continue;
      for (const Place& place : rule().places) add_place(place);
    }
    narrow_moves();
    return std::move(grants_);
  }

 private:
  ResolvedRule& rule() { return rules_[rule_]; }

  /// Only the baseline's places and lone directories ask what has been granted above them.
  void find_trees_to_remember() {
    for (const ResolvedRule& asking : rules_) {
      for (const Place& place : asking.places) {
        const bool asks = asking.origin == Origin::Baseline ||
                          (place.reach != Reach::Tree && place.kind == FileKind::Directory);
        for (std::string_view path = place.path; asks && remembered_.insert(path).second;)
          path = parent_of(path);
      }
    }
  }

  /// A grant on a file holds for its inode, and so for a denied hard link to it.
  void find_denied_inodes() {
    for (const ResolvedRule& deny : rules_) {
      for (const Place& place : deny.places) {
        if (deny.effect != Effect::Deny || place.kind != FileKind::File) continue;
        const FileStatus status = fs_.status(place.path);
        if (status.hard_linked) denied_inodes_[status.id] |= place.accesses;
      }
    }
  }

  /// Landlock refuses a rename or link that would give a file rights it does not have.
  void narrow_moves() {
    const auto writable = [](const Grant& grant) { return grant.accesses.has(Access::Entry); };
    if (std::ranges::none_of(grants_, writable)) return;
    const Coverage granted = coverage_of(grants_);
    Accesses at_destinations;
    for (const Grant& grant : grants_) {
      if (!grant.directory) continue;
      const Accesses there = granted.beneath(grant.path);
      if (there.has(Access::Entry)) at_destinations |= there;
    }
    for (const Grant& grant : grants_ | std::views::filter(writable)) {
      if (granted.beneath(grant.path) == at_destinations) continue;
      rules_[grant.rule].lower_fidelity(
          Fidelity::Narrower, "nothing can be renamed or linked to where it would gain rights");
    }
  }

  void add_place(const Place& place) {
    // Most of the baseline is the same few trees again, through /bin, /lib and the like.
    if (rule().origin == Origin::Baseline && place.descriptor < 0 &&
        (place.accesses - done_.beneath(place.path)).empty()) {
      return;
    }
    const bool listed = place.path != rule().base;
    if (place.reach == Reach::Tree) {
      if (remembered_.contains(place.path)) done_.add(place, rule_, Effect::Allow);
      add_tree(place.path, place.accesses, listed);
    } else if (place.kind == FileKind::Directory) {
      grants_.push_back({place.path, true, place.accesses, rule_, listed});
      if (!done_.beneath(place.path).has(Access::List)) note_names(place.path);
    } else {
      add_file({place.path, false, place.accesses, rule_, listed, place.descriptor});
    }
  }

  void note_names(const std::string& directory) {
    if (rule().origin == Origin::Baseline || std::exchange(last_noted_, rule_) == rule_) return;
    diagnostics_.emplace_back(
        Code::NamesVisible, rule().span,
        fmt::format("The names in subdirectories of {} can be listed too", directory),
        "contents are protected; Landlock's listing right is inherited");
  }

  void add_file(Grant grant) {
    if (!denied_inodes_.empty()) {
      const auto denied = denied_inodes_.find(fs_.status(grant.path).id);
      if (denied != denied_inodes_.end() && denied->second.overlaps(grant.accesses)) {
        grant.accesses = grant.accesses - denied->second;
        rule().lower_fidelity(Fidelity::Narrower, "leaves out a hard link to a denied file");
      }
    }
    if (!grant.accesses.empty()) grants_.push_back(std::move(grant));
  }

  void warn_of_seal(const std::string& path) {
    const char* const why = "a file moved there would keep rights that are denied there";
    rule().lower_fidelity(Fidelity::Narrower, why);
    if (rule().origin == Origin::Baseline) return;
    diagnostics_.emplace_back(
        Code::Narrower, rule().span,
        fmt::format("Nothing can be created, renamed or deleted in {}: {}", path, why),
        "do not grant those rights on a path inside a writable directory");
  }

  void add_tree(const std::string& path, Accesses accesses, bool listed) {
    if (accesses.overlaps(sealed_.beneath(path))) {
      accesses = accesses - Accesses{Access::Entry};
      warn_of_seal(path);
    }
    const auto split = strategy_.splits.find(path);
    const Accesses stripped =
        split == strategy_.splits.end() ? Accesses() : accesses & split->second;
    if (stripped != accesses) grants_.push_back({path, true, accesses - stripped, rule_, listed});
    if (stripped.empty()) return;

    rule().lower_fidelity(Fidelity::Narrower,
                          "carved: new entries on the way to a deny are out of reach");
    Listing listing = fs_.list(path);
    if (listing.error != 0 && listing.error != ENOENT && rule().origin != Origin::Baseline) {
      diagnostics_.emplace_back(
          Code::Narrower, rule().span,
          path + " holds a denied path and cannot be listed, so nothing in it is granted",
          "make the directory readable, or allow what is in it by name");
    }
    std::ranges::sort(listing.entries, {}, &DirectoryEntry::name);
    for (const DirectoryEntry& entry : listing.entries) {
      std::string child = child_of(path, entry.name);
      const Accesses left = stripped - denies_.at(child);
      if (left.empty() || entry.kind == FileKind::Symlink) continue;
      if (entry.kind == FileKind::Directory) {
        add_tree(child, left, true);
      } else {
        add_file({std::move(child), false, left & kFileAccesses, rule_, true});
      }
    }
  }

  std::span<ResolvedRule> rules_;
  const DenyStrategy& strategy_;
  const Coverage& denies_;
  const FileSystem& fs_;
  Diagnostics& diagnostics_;
  std::vector<Grant> grants_;
  size_t rule_ = 0;
  std::optional<size_t> last_noted_;
  std::unordered_set<std::string_view> remembered_;
  Coverage done_;  ///< the trees among those that are granted so far
  Coverage sealed_;
  std::map<FileId, Accesses> denied_inodes_;
};

}  // namespace

std::vector<Grant> make_grants(std::span<ResolvedRule> rules, const DenyStrategy& strategy,
                               const Coverage& denies, const FileSystem& fs,
                               Diagnostics& diagnostics) {
  return GrantMaker(rules, strategy, denies, fs, diagnostics).run();
}

}  // namespace assay
