#include "policy/import/nested_paths.h"

#include <algorithm>
#include <ranges>
#include <utility>
#include <vector>

#include "base/path.h"
#include "base/text.h"
#include "policy/input_limits.h"

namespace assay {
namespace {

/// A text that starts with that of each parent. The project is taken to lie in the home directory.
std::string key_of(std::string path) {
  if (path.starts_with("${CWD}")) path.insert(0, "${HOME}/");
  if (path.starts_with("${HOME}")) path.insert(0, "/home/");
  std::string key = "/";
  for (std::string_view rest = path; !rest.empty();) {
    const std::string_view name = take_until(rest, '/');
    if (!name.empty() && name != ".") key.append(name).append("/");
  }
  return key;
}

/// Whether that is so wherever the project and the home directory are.
bool is_surely_inside(std::string_view outer, std::string_view inner) {
  return outer == "/" ||
         (contains(outer, inner) && inner.find("/..", outer.size()) == std::string_view::npos);
}

}  // namespace

void NestedPaths::add(const std::string& path, Access access, const Span& span) {
  if (++added_ > kMaxRules) exceed(Limit::Rules, span);
  bytes_ += path.size();
  if (bytes_ > kMaxPolicyBytes) exceed(Limit::Bytes, span);
  if (!in_.is_path(path, span)) return;
  Entry& entry = entries_.try_emplace(key_of(path), Entry{path, access, span}).first->second;
  if (access < entry.access) entry = {path, access, span};
}

void NestedPaths::protect(Names names) {
  std::vector<Reference> roots;
  for (const auto& [key, entry] : entries_) {
    const bool is_protected = std::ranges::count(names, file_name(entry.path)) != 0;
    if (entry.access == Access::Write && entry.path != "/tmp" && !is_protected)
      roots.push_back({entry.path == "/" ? "" : entry.path, entry.span});
  }
  for (const Reference& root : roots) {
    for (const std::string_view name : names) {
      const std::string path = fmt::format("{}/{}", root.text, name);
      if (!entries_.contains(key_of(path))) add(path, Access::Read, root.span);
    }
  }
}

bool NestedPaths::has(const std::string& path, Access access) const {
  const auto found = entries_.find(key_of(path));
  return found != entries_.end() && found->second.access == access;
}

void NestedPaths::link_parents() {
  std::vector<decltype(entries_)::value_type*> open;
  for (auto& item : entries_) {
    while (!open.empty() && !item.first.starts_with(open.back()->first)) open.pop_back();
    if (!open.empty()) item.second.parent = &open.back()->second;
    open.push_back(&item);
  }
  for (const auto& [key, entry] : entries_ | std::views::reverse) {
    if (entry.parent != nullptr && (entry.grants_inside || entry.access != Access::Deny))
      entry.parent->grants_inside = true;
  }
}

/// A deny around a whole region would leave the command nothing. So the grants around it go.
void NestedPaths::drop_denies_with_holes() {
  for (auto& [key, entry] : entries_) {
    const bool has_holes = entry.grants_inside || entry.path == "/";
    if (entry.access != Access::Deny || !has_holes || !is_region(entry.path)) continue;
    entry.dropped = true;
    for (Entry* outer = entry.parent; outer != nullptr; outer = outer->parent) {
      if (outer->access == Access::Deny || std::exchange(outer->dropped, true)) continue;
      in_.not_imported(entry.span,
                       fmt::format("This deny has exceptions, so the grant of {} is left out",
                                   in_quotes(outer->path)),
                       "add rules for what the command uses besides the system's files");
    }
  }
}

void NestedPaths::write_rule(Entry& entry) {
  // The temporary directory is a hole in /tmp.
  const bool has_holes = entry.grants_inside || entry.path == "/tmp";
  if (entry.access == Access::Deny && entry.around == Access::Deny && has_holes)
    entry.dropped = true;
  if (entry.dropped) {
    if (entry.access == Access::Deny && entry.path != "/") {
      in_.wider(entry.span, "This deny has exceptions, so it only leaves the rest ungranted",
                "the baseline, and a rule that names it in another way, can still reach into it");
    }
    return;
  }
  if (entry.access > entry.ceiling) {
    in_.leave_out(entry.path, kOther, entry.span,
                  "a deny always wins in Assay; restrict this path's siblings instead");
    entry.access = entry.ceiling;
  }
  // Where the parent may not hold it after all, the entry cannot rely on the parent's rules.
  const bool alone = entry.parent != nullptr && !is_surely_inside(entry.parent->path, entry.path);
  if (entry.access > (alone ? Access::Deny : entry.around))
    in_.allow(tree(entry.path), entry.access == Access::Write ? kAllRights : kReadable, entry.span);
  const bool restricts = entry.access < entry.around || entry.access == Access::Deny;
  if (entry.access < entry.ceiling ? restricts : alone && entry.access != Access::Write) {
    in_.deny(entry.path, entry.access == Access::Deny ? kAllRights : Rights{Right::Write},
             entry.span);
    entry.ceiling = entry.access;
  }
  entry.around = entry.access;
}

void NestedPaths::write_rules() {
  link_parents();
  drop_denies_with_holes();
  bool may_overlap = std::ranges::any_of(entries_, [](const auto& item) {
    return item.second.access == Access::Write && item.second.path != "/tmp";
  });
  for (auto& [key, entry] : entries_) {
    if (entry.parent != nullptr) {
      entry.around = entry.parent->around;
      entry.ceiling = entry.parent->ceiling;
    }
    write_rule(entry);
    const bool rests_on_place = entry.access == Access::Read && entry.ceiling == Access::Write &&
                                !is_region(entry.path) && !entry.dropped;
    if (rests_on_place && std::exchange(may_overlap, false)) {
      in_.wider(entry.span,
                "A read-only path like this is writable if it lies in a writable one, such as the "
                "project",
                "where it does, deny it with \"only: [write]\"");
    }
  }
}

}  // namespace assay
