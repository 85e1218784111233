#include "compiler/rules/canonicalize.h"

#include <algorithm>
#include <cerrno>
#include <optional>
#include <utility>

#include "base/text.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/hidden_files.h"
#include "compiler/rules/slips.h"
#include "policy/respell.h"

namespace assay {
namespace {

bool is_per_process(std::string_view path) {
  return contains("/proc/self", path) || contains("/proc/thread-self", path);
}

bool is_lasting_pattern(const ExpandedRule& rule) {
  return rule.effect == Effect::Deny && !rule.glob.empty() && !rule.optional;
}

class Canonicalizer {
 public:
  Canonicalizer(const Context& context, Horizon horizon, Resolver& resolver,
                Diagnostics& diagnostics)
      : context_(context), horizon_(horizon), resolver_(resolver), diagnostics_(diagnostics) {}

  std::vector<ResolvedRule> run(std::vector<ExpandedRule> expanded, SharedWalk* shared) && {
    rules_.reserve(2 * expanded.size());  // room that is not used costs no page, and growing would
    if (horizon_ == Horizon::WritableTrees) find_writable_trees(expanded);
    for (ExpandedRule& rule : expanded) add(ResolvedRule{std::move(rule)});
    if (shared != nullptr) std::ranges::copy(shared->searches, std::back_inserter(searches_));
    const std::vector<SearchResult> results = walk(resolver_.fs(), searches_);
    for (size_t i = 0; i < searchers_.size(); ++i) add_matches(rules_[searchers_[i]], results[i]);
    if (shared != nullptr)
      shared->results = {results.begin() + std::ssize(searchers_), results.end()};
    return std::move(rules_);
  }

 private:
  void report(Code code, const ResolvedRule& rule, std::string message, std::string hint) {
    if (rule.origin == Origin::Baseline) return;
    diagnostics_.emplace_back(code, rule.span, std::move(message), std::move(hint));
  }

  void add(ResolvedRule rule) {
    Resolution found = resolver_.resolve(rule.base);
    const bool per_process =
        is_per_process(rule.base) || std::ranges::any_of(found.links, is_per_process, &Link::path);
    if (per_process) return refuse_per_process(rule);

    if (!rule.except.empty() && rule.glob.empty()) {
      return report(Code::InvalidPath, rule, "\"except\" needs a path with a pattern",
                    "write a pattern such as \"dir/**/*\" or \"**/.env.*\"");
    }
    if (horizon_ == Horizon::AnyTime && found.status.kind == FileKind::Missing) {
      found.status.kind = FileKind::Unknown;
    }
    const bool missing = found.status.kind == FileKind::Missing;
    if (missing && rule.effect == Effect::Allow && !rule.optional &&
        rule.origin != Origin::Baseline) {
      return report_missing(rule, found);
    }
    rule.base = found.path;
    rule.links = found.links;
    if (missing || found.status.kind == FileKind::Unknown || !rule.glob.empty())
      check_spelling(rule);
    if (rule.effect == Effect::Deny) {
      add_deny(rule, found);
    } else if (!missing) {
      add_allow(rule, found.status.kind);
    }
    // Where patterns are kept as they are, only the targets of denied symlinks are left to find.
    const bool searches = horizon_ != Horizon::AnyTime || rule.effect == Effect::Deny;
    if (searches && !missing && (rule.form == Form::Children || !rule.glob.empty())) {
      searches_.push_back(
          {rule.base, rule.glob.empty() ? std::vector<std::string>{"*"} : rule.glob});
      // Only a pattern that lasts must know the matches that it leaves out.
      if (rule.hide && !covers_later_names(rule)) {
        std::ranges::copy_if(rule.except, std::back_inserter(searches_.back().skipped),
                             [](const std::string& name) { return name.ends_with('/'); });
      }
      searchers_.push_back(rules_.size());
    }
    rules_.push_back(std::move(rule));
  }

  void check_spelling(const ResolvedRule& rule) {
    if (rule.origin != Origin::Policy || rule.span.is_built_in()) return;
    const auto slip = slip_in_path(rule.path);
    if (!slip) return;
    const bool deny = rule.effect == Effect::Deny;
    Diagnostic& said = diagnostics_.emplace_back(
        Code::SuspiciousPath, rule.span,
        fmt::format("This {} only a file literally named {}: {}", deny ? "denies" : "allows",
                    in_quotes(rule.shown()), slip->cause),
        slip->fix);
    // A deny that misses makes no command fail, so a run tells of it even when in doubt.
    if (!deny || (!slip->certain && context_.command.empty())) said.severity = Severity::Note;
  }

  void refuse_per_process(const ResolvedRule& rule) {
    const std::string message = rule.base + " is a different file in each process";
    if (rule.effect == Effect::Deny) {
      return report(Code::InvalidPath, rule, message, "deny \"/proc/**\" instead");
    }
    report(Code::Narrower, rule, message + ", so this rule is dropped",
           "the system baseline grants reading /proc and reopening the standard streams");
  }

  void report_missing(const ResolvedRule& rule, const Resolution& found) {
    std::string message = "Path not found: " + rule.base;
    if (!found.links.empty()) message += ", which leads to " + found.path;
    if (found.status.error != ENOENT)
      message += fmt::format(" ({})", error_text(found.status.error));
    std::string hint = "create it, correct the path, or add \"optional: true\"";
    if (const auto slip = slip_in_path(rule.path)) hint = slip->cause + "; " + slip->fix;
    if (rule.origin == Origin::Flag) hint = "a rule flag takes an existing path, without wildcards";
    if (contains(context_.tmpdir, found.path))
      hint = "${TMPDIR} starts empty: use \"${TMPDIR}/**\"";
    report(Code::PathNotFound, rule, std::move(message), std::move(hint));
  }

  void add_allow(ResolvedRule& rule, FileKind kind) {
    const bool through_project = std::ranges::any_of(
        rule.links, [&](const Link& link) { return contains(context_.cwd, link.path); });
    if (through_project && !contains(context_.cwd, rule.base)) {
      // Nobody asked for this path, and an earlier run could have made the link.
      if (rule.span.is_built_in() && uses_environment(rule.path)) return;
      report(Code::SymlinkEscape, rule,
             "This path leaves the working directory through a symlink, and grants " + rule.base,
             "check the link; if that is what you mean, name the target in the rule");
    }
    if (horizon_ == Horizon::AnyTime && (rule.form == Form::Children || !rule.glob.empty())) {
      return allow_pattern(rule, kind);
    }
    if (!rule.glob.empty()) return;

    if (rule.form == Form::Exact && kind == FileKind::Directory) {
      report(Code::ListingOnly, rule, rule.base + " is a directory, so this grants listing only",
             "end the path with \"/**\" to cover what is in it");
      if (rule.origin == Origin::Policy)
        respell(diagnostics_.back(), rule.path,
                rule.path + (rule.path.ends_with('/') ? "**" : "/**"));
    }
    if (rule.form == Form::Children && rule.rights.has(Right::Write)) {
      report(Code::Narrower, rule,
             fmt::format("\"write\" on {} cannot cover new files", rule.shown()),
             "end the path with \"/**\" to allow creating, renaming and deleting");
    }
    if (rule.form != Form::Children) {
      allow_place(rule, rule.base, kind);
    } else if (kind == FileKind::Directory || kind == FileKind::Unknown) {
      allow_place(rule, rule.base, FileKind::Directory);
    }
  }

  static void allow_pattern(ResolvedRule& rule, FileKind kind) {
    if (rule.form == Form::Children) allow_place(rule, rule.base, FileKind::Directory);
    allow_place(rule, rule.base, FileKind::Unknown);
    rule.places.back().kind = kind;
    rule.places.back().glob = rule.glob.empty() ? std::vector<std::string>{"*"} : rule.glob;
  }

  static void allow_place(ResolvedRule& rule, std::string path, FileKind kind) {
    const bool may_be_directory = kind == FileKind::Directory || kind == FileKind::Unknown;
    Place place{std::move(path), kind, Reach::Self, accesses_of(rule.rights)};
    if (rule.form == Form::Tree && may_be_directory) {
      place.reach = Reach::Tree;
    } else {
      Accesses possible = kind == FileKind::Directory ? Accesses() : kFileAccesses;
      if (may_be_directory) possible.add(Access::List);
      place.accesses = place.accesses & possible;
      if (rule.rights.has(Right::Write) && kind != FileKind::Special) {
        rule.lower_fidelity(Fidelity::Narrower, "cannot create, rename or delete");
      }
    }
    rule.places.push_back(std::move(place));
  }

  void find_writable_trees(const std::vector<ExpandedRule>& rules) {
    if (std::ranges::none_of(rules, is_lasting_pattern)) return;
    for (const ExpandedRule& rule : rules) {
      if (rule.is_writable_tree()) writable_trees_.push_back(resolver_.resolve(rule.base).path);
    }
  }

  bool covers_later_names(const ResolvedRule& rule) const {
    if (!assay::covers_later_names(rule, horizon_, writable_trees_)) return false;
    // The supervisor compares names byte for byte.
    return horizon_ != Horizon::WritableTrees ||
           !resolver_.ignores_case(child_of(rule.base, "*"), FileKind::Missing);
  }

  void add_deny(ResolvedRule& rule, const Resolution& found) {
    const FileKind kind = found.status.kind;
    if (covers_later_names(rule)) {
      deny_place(rule, found.path, kind, Reach::Tree);
      rule.places.back().glob = rule.glob;
      rule.places.back().except = rule.except;
    }
    if (!rule.glob.empty()) return;
    if (rule.hide) {
      if (rule.form != Form::Children) hide(rule, rule.base);
    } else if (rule.form == Form::Children) {
      if (kind != FileKind::Missing || !rule.optional)
        deny_place(rule, found.path, kind, Reach::Beneath);
    } else {
      deny_with_links(rule, found);
    }
  }

  void hide(ResolvedRule& rule, const std::string& match) {
    Resolution found = resolver_.resolve(match);
    if (found.status.kind == FileKind::Unknown || secrets_.is_secret(rule, match, found)) {
      // A link must stay, so that the next run finds the file. Only the contents are secret.
      std::ranges::move(std::exchange(found.links, {}), std::back_inserter(rule.links));
      deny_with_links(rule, found);
    } else if (covers_later_names(rule)) {
      rule.places.front().spared.push_back(match);
    }
  }

  /// A deny on a symlink covers the link, every link it leads through, and the target.
  void deny_with_links(ResolvedRule& rule, const Resolution& found) {
    for (const Link& link : found.links) {
      if (link.last) deny_place(rule, link.path, FileKind::Symlink, Reach::Tree);
    }
    if (found.status.kind == FileKind::Missing && rule.optional) return;
    deny_place(rule, found.path, found.status.kind, Reach::Tree);
    if (found.status.hard_linked) {
      report(Code::HardLink, rule, found.path + " has other names, which this rule does not cover",
             "\"find DIR -samefile FILE\" lists them; deny those too, or replace them with copies");
    }
  }

  void deny_place(ResolvedRule& rule, const std::string& path, FileKind kind, Reach reach) {
    rule.places.push_back(
        {path, kind, reach, accesses_of(rule.rights), resolver_.mounts().aliases_of(path)});
  }

  void add_matches(ResolvedRule& rule, const SearchResult& result) {
    for (const Found& match : result.matches) {
      const bool link = match.kind == FileKind::Symlink;
      if (rule.effect == Effect::Allow) {
        if (!link) allow_place(rule, match.path, match.kind);
      } else if (matches_any(rule.except, file_name(match.path))) {
        continue;
      } else if (rule.hide) {
        hide(rule, match.path);
      } else if (link || (rule.form != Form::Children && horizon_ != Horizon::AnyTime)) {
        deny_with_links(rule, resolver_.resolve(match.path));
      }
    }
    if (!rule.glob.empty() && !covers_later_names(rule) && !rule.span.is_built_in() && !rule.hide) {
      report(Code::MatchedAtLaunch, rule, "A pattern covers only what exists at launch",
             "name a directory to cover files that appear in it later");
    }
    if (horizon_ == Horizon::AnyTime) return;
    if (rule.form == Form::Children && rule.effect == Effect::Deny && !rule.hide) return;
    for (const std::string& directory : result.unlisted) {
      const bool deny = rule.effect == Effect::Deny;
      if (deny) deny_place(rule, directory, FileKind::Directory, Reach::Tree);
      rule.lower_fidelity(Fidelity::Narrower, "a directory could not be searched");
      report(Code::Narrower, rule,
             directory + " cannot be listed, so " +
                 (deny ? "all of it is denied" : "nothing in it is granted"),
             "make the directory readable, or write the paths out");
    }
  }

  const Context& context_;
  Horizon horizon_;
  Resolver& resolver_;
  Diagnostics& diagnostics_;
  std::vector<ResolvedRule> rules_;
  std::vector<Search> searches_;
  std::vector<size_t> searchers_;  ///< the rule behind each search
  std::vector<std::string> writable_trees_;
  SecretFinder secrets_{context_, resolver_, diagnostics_};
};

}  // namespace

bool covers_later_names(const ExpandedRule& rule, Horizon horizon,
                        std::span<const std::string> writable_trees) {
  const auto can_match_in = [&](const std::string& tree) {
    return contains(tree, rule.base) ||
           (contains(rule.base, tree) &&
            match_path(rule.glob, {}, rebased(tree, rule.base, "/").substr(1)).leads);
  };
  switch (horizon) {
    case Horizon::Launch: break;
    case Horizon::WritableTrees:
      return is_lasting_pattern(rule) && std::ranges::any_of(writable_trees, can_match_in);
    case Horizon::LaterDenies: return is_lasting_pattern(rule) && rule.except.empty();
    case Horizon::AnyTime: return rule.effect == Effect::Deny && !rule.glob.empty();
  }
  return false;
}

std::vector<ResolvedRule> canonicalize(std::vector<ExpandedRule> rules, const Context& context,
                                       Resolver& resolver, Diagnostics& diagnostics,
                                       Horizon horizon, SharedWalk* shared) {
  return Canonicalizer(context, horizon, resolver, diagnostics).run(std::move(rules), shared);
}

}  // namespace assay
