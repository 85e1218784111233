#pragma once

#include "compiler/git/index.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/evaluator.h"

// Deny rules with `hide: true`.

namespace assay {

/// A file that Assay writes in the temporary directory before the command starts.
struct PlannedFile {
  std::string path;
  std::string text;
};

/// The file that lists what has been hidden, a `printable` path to a line. The command can put any
/// name in git's index, and that must not uncover the file in its next run.
inline std::string hidden_list_of(const Context& context) {
  return child_of(context.state, "hidden");
}

/// Asks the index of the nearest checkout above a file.
class GitIndexes {
 public:
  explicit GitIndexes(Resolver& resolver) : resolver_(resolver) {}

  Tracking tracking_of(const std::string& path);

 private:
  Resolver& resolver_;
  std::string checkout_;  ///< the last that was asked about
  std::string index_;
};

/// Tells the secrets among a rule's matches from the project's own files.
class SecretFinder {
 public:
  SecretFinder(const Context& context, Resolver& resolver, Diagnostics& diagnostics)
      : context_(context), resolver_(resolver), diagnostics_(diagnostics) {}

  /// `found` is where `match` leads.
  bool is_secret(const ExpandedRule& rule, std::string_view match, const Resolution& found);

 private:
  const Context& context_;
  Resolver& resolver_;
  Diagnostics& diagnostics_;
  GitIndexes indexes_{resolver_};
};

/// The files that `rules` hide.
std::vector<std::string> hidden_files(std::span<const ResolvedRule> rules);

/// Makes the command's git ignore the `hidden` files, on which `git add -A` would fail. Returns
/// the list that it then reads, if any of them is in a checkout.
std::optional<PlannedFile> hide_from_git(std::span<const std::string> hidden,
                                         const Evaluator& policy, const Context& context,
                                         Resolver& resolver, Environment& environment);

}  // namespace assay
