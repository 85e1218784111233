#include <algorithm>
#include <map>

#include "base/text.h"
#include "compiler/analysis/lint/checks.h"
#include "compiler/analysis/proof.h"
#include "compiler/host/walk.h"
#include "compiler/rules/glob.h"
#include "compiler/rules/slips.h"
#include "policy/language/writer.h"
#include "policy/respell.h"

namespace assay {
namespace {

/// A rule of a file that others extend too may be of use to those.
bool is_own(const ResolvedRule& rule, const Policy& policy) {
  return rule.origin == Origin::Policy && rule.span.source == policy.span.source &&
         !rule.span.is_built_in();
}

/// In a gitignore file, a name with no slash before its end matches at any depth.
void check_depth(Review& review, const ResolvedRule& rule) {
  std::string name = rule.path;
  if (name.ends_with('/')) name.pop_back();
  if (name.find_first_of("/$~") != std::string::npos || name == "." || name == ".." ||
      name.find_first_not_of('*') == std::string::npos) {
    return;
  }
  const std::string deep = "**/" + name;
  Diagnostics ignored;
  for (const Right right : kEachRight) {
    if (!rule.rights.has(right)) continue;
    const ExpandedRule pattern = expand({{.path = "*/" + name}}, review.context, ignored).at(0);
    const Proof proof = prove(review.query, from_name<Op>(name_of(right)).value(), pattern, false);
    if (!proof.counterexample.path) continue;
    Diagnostic& finding = review.add(
        Code::ShallowDeny, Severity::Warning, rule.span,
        {fmt::format("This denies {} only at the top of the working directory", in_quotes(name)),
         fmt::format("the command can still {} {}", name_of(right),
                     review.shown(*proof.counterexample.path)),
         fmt::format("write {} for any depth, or {} if the top is meant", yaml_string(deep),
                     yaml_string("./" + name))});
    respell(finding, rule.path, deep);
    return;
  }
}

/// Returns whether the deny was written in another tool's syntax.
bool check_syntax(Review& review, const ResolvedRule& rule) {
  std::optional<Slip> slip = slip_in_path(rule.path);
  const FileKind kind = review.query.resolver().fs().status(rule.base).kind;
  const bool exists = rule.glob.empty() && kind != FileKind::Missing && kind != FileKind::Unknown;
  if (!slip || exists) return false;
  review.add(Code::MatchesNothing, Severity::Warning, rule.span,
             {fmt::format("This deny matches only its own text, as {}", slip->cause),
              "the files that it should guard are open", std::move(slip->fix)});
  return true;
}

void check_matches(Review& review) {
  const FileSystem& fs = review.query.resolver().fs();
  if (fs.status("/").kind == FileKind::Unknown) return;
  std::vector<const ResolvedRule*> patterns;
  std::vector<Search> searches;
  for (const ResolvedRule& rule : review.query.rules()) {
    if (!is_own(rule, review.policy) || rule.glob.empty() || rule.optional) continue;
    if (rule.effect == Effect::Deny && slip_in_path(rule.path)) continue;
    patterns.push_back(&rule);
    searches.push_back({rule.base, rule.glob});
  }
  const std::vector<SearchResult> results = walk(fs, searches);
  for (size_t i = 0; i < results.size(); ++i) {
    if (!results[i].matches.empty() || !results[i].unlisted.empty()) continue;
    const bool deny = patterns[i]->effect == Effect::Deny;
    review.add(Code::MatchesNothing, Severity::Note, patterns[i]->span,
               {"This pattern matches nothing here",
                deny ? "if it is mistyped, the files that it should guard are open"
                     : "none; the rule grants nothing",
                "check its spelling, and that it has \"**/\" where names lie deeper down"});
  }
}

/// Finds the rule that makes another needless wherever the policy is used.
class Covering {
 public:
  Covering(const Review& review, Effect effect) : review_(review) {
    const std::vector<ResolvedRule>& rules = review.query.rules();
    for (size_t i = 0; i < rules.size(); ++i) {
      const ResolvedRule& rule = rules[i];
      // An optional deny covers only what exists at launch, and so does a pattern.
      const bool lasts = rule.glob.empty() && rule.form != Form::Children &&
                         (effect == Effect::Allow || !rule.optional);
      if (rule.effect != effect || rule.origin != Origin::Policy || !lasts) continue;
      for (const Place& place : rule.places) by_anchor_[anchor_of(rule)].add(place, i, effect);
    }
  }

  const ResolvedRule* of(size_t index) const {
    const ResolvedRule& rule = review_.query.rules()[index];
    const auto coverage = by_anchor_.find(anchor_of(rule));
    if (coverage == by_anchor_.end() || !rule.links.empty()) return nullptr;
    std::optional<size_t> other;
    for (const Place& place : rule.places) {
      for (const Access access : kEachAccess) {
        if (!place.accesses.has(access)) continue;
        other = covering(coverage->second, index, place, access);
        if (!other) return nullptr;
      }
    }
    return other ? &review_.query.rules()[*other] : nullptr;
  }

 private:
  /// That one variable lies inside another is an accident of this machine.
  std::string anchor_of(const ResolvedRule& rule) const {
    if (rule.path.starts_with('/')) return "";
    const bool is_usual = rule.path.starts_with("${CWD}") || rule.path.starts_with("${HOME}");
    const std::string path =
        rule.path.starts_with("${") && !is_usual ? rule.path : review_.shown(rule.base);
    return path.substr(0, path.find('/'));
  }

  static std::optional<size_t> covering(const Coverage& coverage, size_t self, const Place& place,
                                        Access access) {
    if (place.path != "/") {
      if (const auto above = coverage.find_beneath(parent_of(place.path), {access})) return above;
    }
    const bool one_name = place.reach == Reach::Self && place.glob.empty();
    const auto first =
        one_name ? coverage.find(place.path, access) : coverage.find_beneath(place.path, {access});
    return first == self ? std::nullopt : first;
  }

  const Review& review_;
  std::map<std::string, Coverage> by_anchor_;
};

void check_redundancy(Review& review, Effect effect) {
  const Covering covering(review, effect);
  const std::vector<ResolvedRule>& rules = review.query.rules();
  for (size_t i = 0; i < rules.size(); ++i) {
    if (rules[i].effect != effect || !is_own(rules[i], review.policy)) continue;
    const ResolvedRule* other = covering.of(i);
    if (other == nullptr) continue;
    review
        .add(Code::RedundantRule, Severity::Note, rules[i].span,
             {fmt::format("This rule adds nothing to {}", other->path),
              "none, but the narrow rule can hide from a reader how wide the other is",
              "remove this rule, or narrow the other"})
        .related.push_back({other->span, "covered here"});
  }
}

}  // namespace

void check_rules(Review& review) {
  for (const ResolvedRule& rule : review.query.rules()) {
    if (rule.effect != Effect::Deny || rule.span.is_built_in()) continue;
    if (!check_syntax(review, rule)) check_depth(review, rule);
  }
  check_matches(review);
  check_redundancy(review, Effect::Allow);
  check_redundancy(review, Effect::Deny);
}

}  // namespace assay
