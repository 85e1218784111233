#include <fmt/core.h>
#include <set>

#include "compiler/lower/lower.h"

namespace assay {
namespace {

/// Plans an empty file system on `directory`, if the rules would then mean what they say. What is
/// mounted back inherits the directory's rights, so only a tree that has them all can be.
bool plan_mount(PrivateDirectory& directory, const ResolvedPolicy& resolved) {
  const Coverage& allows = resolved.evaluator.allows();
  std::set<std::string> kept;
  const auto keep = [&](std::string_view path) {
    if (!contains(directory.path, path)) return true;
    std::string_view top;
    for (; path != directory.path; path = parent_of(path)) {
      if ((directory.accesses - allows.beneath(path)).empty()) top = path;
    }
    return !top.empty() && (kept.emplace(top), true);
  };
  const auto fits = [&](const ResolvedRule& rule) {
    const bool is_above = !rule.places.empty() && contains(rule.base, directory.path);
    return !is_above && (!rule.is_writable_tree() || keep(rule.base)) &&
           std::ranges::all_of(rule.places, keep, &Place::path) &&
           std::ranges::all_of(rule.links, keep, &Link::path);
  };
  if (resolved.net.any_unix || !keep(resolved.cwd) || !std::ranges::all_of(resolved.rules, fits) ||
      !std::ranges::all_of(resolved.net.unix_sockets, fits)) {
    return false;
  }
  std::set<std::string> way;
  for (std::string_view path : kept) {
    for (; path != directory.path; path = parent_of(path)) way.emplace(path);
  }
  directory.kept = {kept.begin(), kept.end()};
  directory.way = {way.begin(), way.end()};
  return true;
}

void report_lack(const PrivateEntry& entry, Diagnostics& diagnostics) {
  const bool wider = entry.place == Private::Proc;
  diagnostics.emplace_back(
      wider ? Code::Unenforceable : Code::Narrower, entry.span,
      fmt::format("{} cannot be made private here, so it {}", name_of(entry.place),
                  wider ? "shows other processes" : "stays closed"),
      "that takes Assay's supervisor, and no \"require: [exec-race]\"; see \"assay doctor\"");
}

/// Returns false for one that is missing, is there already, or cannot be private.
bool add_directory(const PrivateEntry& entry, Accesses accesses, const ResolvedPolicy& resolved,
                   Resolver& resolver, Privacy& privacy, Diagnostics& diagnostics) {
  const auto [path, status, links] = resolver.resolve(name_of(entry.place));
  if (status.error != 0 ||
      std::ranges::count(privacy.directories, path, &PrivateDirectory::path) != 0)
    return false;
  if (resolved.evaluator.allows().beneath(path).has(Access::Entry)) {
    diagnostics.emplace_back(Code::IneffectiveRestriction, entry.span,
                             path + " is not private, because a rule lets all of it be written",
                             "allow a directory inside it instead");
    return false;
  }
  privacy.directories.push_back({path, accesses});
  return true;
}

}  // namespace

Privacy plan_privacy(const Policy& policy, const ResolvedPolicy& resolved, const Strategy& strategy,
                     Resolver& resolver, Diagnostics& diagnostics) {
  Privacy privacy;
  const bool own = !is_wrapper(resolved.backend);
  const bool supervises = own && makes_calls(strategy.usable.supervision);
  Accesses accesses = accesses_of(kAllRights);
  if (policy.commands.is_strict()) accesses = accesses - Accesses{Access::Execute};
  std::vector<PrivateEntry> wanted;  // one for each directory
  for (const PrivateEntry& entry : policy.private_places) {
    if (entry.place == Private::Home) continue;
    if (entry.place == Private::Terminals || entry.place == Private::Proc) {
      if (!supervises) report_lack(entry, diagnostics);
      continue;
    }
    if (add_directory(entry, accesses, resolved, resolver, privacy, diagnostics))
      wanted.push_back(entry);
  }
  privacy.terminals = supervises && policy.is_private(Private::Terminals);
  privacy.processes = supervises && policy.is_private(Private::Proc);
  if (wanted.empty()) return privacy;

  // A namespace gains nothing if every open is supervised anyway.
  privacy.mounted = own && strategy.usable.masks && !privacy.processes &&
                    std::ranges::all_of(privacy.directories, [&](PrivateDirectory& directory) {
                      return plan_mount(directory, resolved);
                    });
  if (privacy.mounted) return privacy;
  if (supervises && std::ranges::count(policy.require, Gap::ExecRace, &Requirement::closed) == 0) {
    const MountTable& mounts = resolver.mounts();
    for (PrivateDirectory& directory : privacy.directories)
      directory = {directory.path, accesses, mounts.aliases_of(directory.path)};
  } else {
    for (const PrivateEntry& entry : wanted) report_lack(entry, diagnostics);
    privacy.directories.clear();
  }
  return privacy;
}

FileSupervision supervision_for(const Privacy& privacy) {
  const bool reads = privacy.supervises_directories() || privacy.processes;
  return {reads || privacy.terminals, reads, privacy.supervises_directories()};
}

}  // namespace assay
