#include "compiler/analysis/proof.h"

#include <algorithm>

namespace assay {
namespace {

using Rules = std::vector<ResolvedRule>;

void add_rule(Rules& rules, Effect effect, const Span& span, Place place) {
  ResolvedRule& rule = rules.emplace_back();
  rule.effect = effect;
  rule.span = span;
  rule.places.push_back(std::move(place));
}

/// A name in a private place may be the command's own or another's, so what is to be refused must
/// be refused in both cases, and likewise what is to be allowed.
void add_private_places(const PolicyQuery& query, bool allowed, Rules& rules) {
  Accesses own = accesses_of(kAllRights);
  if (!query.runs_anything()) own = own - Accesses{Access::Execute};
  for (const auto& [path, entry] : query.private_places()) {
    if (entry.place == Private::Proc && allowed) {
      for (char digit = '1'; digit <= '9'; ++digit) {
        add_rule(rules, Effect::Deny, entry.span,
                 {.path = path, .reach = Reach::Tree, .accesses = own, .glob = {{digit, '*'}}});
      }
    } else if (entry.place != Private::Proc && entry.place != Private::Home && !allowed) {
      add_rule(rules, Effect::Allow, entry.span, {path, FileKind::Directory, Reach::Tree, own});
    }
  }
}

/// A command reaches a socket that it may write to or that is listed, unless a deny covers it.
void add_listed_sockets(const NetRules& net, const Span& span, Rules& rules) {
  rules.insert(rules.end(), net.unix_sockets.begin(), net.unix_sockets.end());
  if (!net.any_unix) return;
  add_rule(rules, Effect::Allow, span, {"/", FileKind::Directory, Reach::Tree, {Access::Write}});
}

Accesses accesses_for(Op op) {
  if (op == Op::Connect) return {Access::Write};
  if (op == Op::Execute) return {Access::Execute};
  return accesses_of({op == Op::Read ? Right::Read : Right::Write});
}

}  // namespace

Place place_of(const ExpandedRule& pattern, Resolver& resolver) {
  Place place{resolver.resolve(pattern.base).path, FileKind::Missing,
              pattern.form == Form::Tree ? Reach::Tree : Reach::Self, accesses_of(kAllRights)};
  place.glob = pattern.form == Form::Children ? std::vector<std::string>{"*"} : pattern.glob;
  return place;
}

bool overlaps(const ResolvedRule& rule, std::string_view base) {
  return std::ranges::any_of(rule.places, [&](const Place& place) {
    return std::ranges::any_of(place.names(), [&](std::string_view name) {
      return contains(name, base) || contains(base, name);
    });
  });
}

Proof prove(const PolicyQuery& query, Op op, const ExpandedRule& pattern, bool allowed) {
  const Place place = place_of(pattern, query.resolver());
  Rules rules;
  std::ranges::copy_if(query.rules(), std::back_inserter(rules),
                       [&](const ResolvedRule& rule) { return overlaps(rule, place.path); });
  add_private_places(query, allowed, rules);
  if (op == Op::Connect) add_listed_sockets(query.net(), pattern.span, rules);
  const Evaluator files(rules);

  Proof proof;
  const auto disproves = [&](const std::string& path, Accesses possible) {
    // The top of a tree can be removed by whoever may write in the directory above it.
    if (!allowed) possible.add(Access::Entry);
    for (const Access access : kEachAccess) {
      if (!(possible & accesses_for(op)).has(access)) continue;
      Verdict verdict = files.judge(path, access);
      if (access == Access::Execute && verdict.allowed) {
        const Verdict reading = files.judge(path, Access::Read);
        if (!reading.allowed) verdict = reading;
      }
      if (verdict.allowed == allowed) continue;
      if (verdict.rule) proof.rule = rules[*verdict.rule].span;
      return true;
    }
    return false;
  };
  proof.counterexample = find_sample_path({rules, files}, place, query.resolver().fs(), disproves);
  return proof;
}

bool passes(const PolicyQuery& query, const Expectation& test, const Context& context) {
  Diagnostics ignored;
  const std::optional<Question> question = question_of(test, context, ignored);
  if (!question) return false;
  if (!question->pattern) return query.ask(*question).allowed == test.allowed;
  const Witness found = prove(query, test.op, *question->pattern, test.allowed).counterexample;
  return found.complete && !found.path;
}

}  // namespace assay
