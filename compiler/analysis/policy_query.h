#pragma once

#include <string>
#include <vector>

#include "compiler/rules/evaluator.h"
#include "compiler/rules/network.h"
#include "policy/language/policy.h"

namespace assay {

/// May the command do `op` to `target`?
struct Question {
  Op op;
  std::string target;  ///< an absolute path, or an address as in an audit event
  bool is_path = true;
};

struct Answer {
  bool allowed = false;
  std::optional<Span> rule;        ///< the deciding one; none if nothing grants it, or all is open
  Resolution file;                 ///< of a path
  std::vector<FileAttempt> needs;  ///< none for an address, a socket or a pipe
  std::optional<Private> private_place;  ///< if that is what decides
};

/// What a policy says of every path, whether or not it exists today. A plan covers only the paths
/// that exist at launch. Symlinks are resolved as `fs` has them now.
class PolicyQuery {
 public:
  /// Adds only errors to `diagnostics`. Keeps a reference to `fs`.
  PolicyQuery(Policy policy, const Context& given, const FileSystem& fs, Diagnostics& diagnostics);

  Answer ask(const Question& question) const;

  const std::vector<ResolvedRule>& rules() const { return rules_; }
  const Evaluator& files() const { return files_; }
  const NetRules& net() const { return net_; }

 private:
  Answer ask_of_address(const Question& question) const;
  void judge_privately(Op op, Answer& answer) const;

  mutable Resolver resolver_;
  NetRules net_;
  std::vector<ResolvedRule> rules_;
  Evaluator files_;
  std::vector<std::pair<std::string, PrivateEntry>> private_;  ///< by canonical path
  bool runs_anything_ = true;
};

/// Whether `target` is "ADDRESS:PORT", or for `connect` also "NAME:PORT" or a `ServiceRequest`.
bool is_address(Op op, std::string_view target);

/// The question that a test asks, or nothing and an error.
std::optional<Question> question_of(const Expectation& test, const Context& context,
                                    Diagnostics& diagnostics);

}  // namespace assay
