#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "compiler/analysis/lint/sensitive.h"

namespace assay {

/// Whether programs try this in passing, and go on without it.
bool is_probe(Op op, std::string_view path);

/// What the built-in fragments mean on one host.
class Fragments {
 public:
  Fragments(const Context& context, const FileSystem& fs);

  /// The name of the fragment that would allow it.
  std::optional<std::string> granting(const FileAttempt& attempt) const;
  /// The private place in which it would succeed.
  std::optional<Private> place_for(const FileAttempt& attempt) const;

 private:
  std::string home_;
  std::string project_;
  const FileSystem& fs_;
  std::map<std::string, PolicyQuery> fragments_;
};

/// Allow rules by canonical path.
struct RuleSet {
  using ByPath = std::map<std::string, Rights, std::less<>>;

  ByPath trees;
  ByPath exact;

  /// Drops the rules that trees above them make needless.
  void prune();
  size_t size() const { return trees.size() + exact.size(); }
  /// With variables in their paths. A rule whose path is missing is optional.
  std::vector<Rule> rules(const Context& context, const FileSystem& fs) const;
};

/// The fewest and narrowest rules under which the same attempts would succeed in another run.
RuleSet smallest_rules(const std::set<FileAttempt>& attempts, const FileSystem& fs);

/// What to add to a policy so that `attempts` are allowed.
struct Suggestion {
  struct Allow {
    std::string path;  ///< as a policy writes it
    Rights rights;
    std::string caution;

    /// As a line of `fs.allow`, without the leading "- ".
    std::string line() const;
  };

  std::set<std::string> fragments;
  std::vector<Allow> rules;
  std::set<std::string> unsafe;  ///< directories to write in, for which no rule is offered
};
/// `policy` is the one that refused them.
Suggestion suggest_for(std::set<FileAttempt> attempts, const Policy& policy, const Context& context,
                       const FileSystem& fs);

/// What to add under `net` to allow some connects and binds.
struct NetSuggestion {
  std::map<std::string_view, std::set<std::string>> lists;  ///< entries in YAML, by key
  std::vector<std::string> command_sockets;  ///< the names of those that can run commands outside

  /// One for each key, such as `connect: ["192.0.2.1:443"]`.
  std::vector<std::string> lines() const;
};
NetSuggestion suggest_for_net(std::span<const std::pair<Op, std::string>> refused,
                              const Context& context, const FileSystem& fs);

}  // namespace assay
