#include "compiler/lower/grants.h"

#include <algorithm>
#include <cerrno>
#include <map>
#include <ranges>
#include <utility>

namespace assay {
namespace {

class GrantMaker {
 public:
  GrantMaker(Plan& plan, const Splits& splits, const Coverage& denies, const FileSystem& fs,
             Diagnostics& diagnostics)
      : plan_(plan), splits_(splits), denies_(denies), fs_(fs), diagnostics_(diagnostics) {}

  void run() {
    done_.reserve(plan_.rules.size());
    find_denied_inodes();
    for (const std::string& path : plan_.sealed) {
      sealed_.add({.path = path, .reach = Reach::Beneath, .accesses = {Access::Entry}}, 0,
                  Effect::Deny);
    }
    for (rule_ = 0; rule_ < plan_.rules.size(); ++rule_) {
      if (rule().effect != Effect::Allow) continue;
      for (const Place& place : rule().places) add_place(place);
    }
    narrow_moves();
  }

 private:
  ResolvedRule& rule() { return plan_.rules[rule_]; }

  /// A grant on a file holds for its inode, and so for a denied hard link to it.
  void find_denied_inodes() {
    for (const ResolvedRule& deny : plan_.rules) {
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
    if (std::ranges::none_of(plan_.grants, writable)) return;
    Coverage granted;
    for (const Grant& grant : plan_.grants) {
      if (!grant.directory) continue;
      granted.add({.path = grant.path, .reach = Reach::Tree, .accesses = grant.accesses},
                  grant.rule, Effect::Allow);
    }
    Accesses at_destinations;
    for (const Grant& grant : plan_.grants) {
      if (!grant.directory) continue;
      const Accesses there = granted.beneath(grant.path);
      if (there.has(Access::Entry)) at_destinations |= there;
    }
    for (const Grant& grant : plan_.grants | std::views::filter(writable)) {
      if (granted.beneath(grant.path) == at_destinations) continue;
      plan_.rules[grant.rule].lower_fidelity(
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
      done_.add(place, rule_, Effect::Allow);
      add_tree(place.path, place.accesses, listed);
    } else if (place.kind == FileKind::Directory) {
      plan_.grants.push_back({place.path, true, place.accesses, rule_, listed});
      if (!done_.beneath(place.path).has(Access::List)) note_names(place.path);
    } else {
      add_file({place.path, false, place.accesses, rule_, listed, place.descriptor});
    }
  }

  void note_names(const std::string& directory) {
    if (rule().origin == Origin::Baseline || std::exchange(last_noted_, rule_) == rule_) return;
    diagnostics_.emplace_back(Code::NamesVisible, rule().span,
                              "The names in subdirectories of " + directory + " can be listed too",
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
    if (!grant.accesses.empty()) plan_.grants.push_back(std::move(grant));
  }

  void warn_of_seal(const std::string& path) {
    const char* const why = "a file moved there would keep rights that are denied there";
    rule().lower_fidelity(Fidelity::Narrower, why);
    if (rule().origin == Origin::Baseline) return;
    diagnostics_.emplace_back(Code::Narrower, rule().span,
                              "Nothing can be created, renamed or deleted in " + path + ": " + why,
                              "do not grant those rights on a path inside a writable directory");
  }

  void add_tree(const std::string& path, Accesses accesses, bool listed) {
    if (accesses.overlaps(sealed_.beneath(path))) {
      accesses = accesses - Accesses{Access::Entry};
      warn_of_seal(path);
    }
    const auto split = splits_.find(path);
    const Accesses stripped = split == splits_.end() ? Accesses() : accesses & split->second;
    if (stripped != accesses)
      plan_.grants.push_back({path, true, accesses - stripped, rule_, listed});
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

  Plan& plan_;
  const Splits& splits_;
  const Coverage& denies_;
  const FileSystem& fs_;
  Diagnostics& diagnostics_;
  size_t rule_ = 0;
  std::optional<size_t> last_noted_;
  Coverage done_;
  Coverage sealed_;
  std::map<FileId, Accesses> denied_inodes_;
};

}  // namespace

void make_grants(Plan& plan, const Splits& splits, const Coverage& denies, const FileSystem& fs,
                 Diagnostics& diagnostics) {
  GrantMaker(plan, splits, denies, fs, diagnostics).run();
}

}  // namespace assay
