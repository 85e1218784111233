#include "tests/unit/support/host.h"

#include "base/text.h"
#include "compiler/analysis/plan_query.h"
#include "compiler/compile.h"

namespace assay {
namespace {

template <typename Predicate>
std::string letters_where(Predicate holds) {
  std::string out;
  for (const Access access : kEachAccess) {
    if (holds(access)) out += std::string_view("rlwex").at(static_cast<size_t>(access));
  }
  return out;
}

}  // namespace

std::string Compiled::meant(std::string_view path) const {
  const Evaluator evaluator(plan.rules);
  return letters_where([&](Access access) { return evaluator.judge(path, access).allowed; });
}

std::string Compiled::enforced(std::string_view path) const {
  const PlanQuery enforcement(plan);
  return letters_where([&](Access access) { return enforcement.permits(path, access); });
}

std::string Compiled::places(size_t rule) const {
  Strings paths;
  for (const Place& place : plan.rules.at(rule).places) {
    for (const std::string_view name : place.names()) paths.emplace_back(name);
  }
  return join(paths, " ");
}

Compiled Host::compile_policy(Policy policy) const {
  Compiled out;
  out.plan = assay::compile(std::move(policy), context, fs, capabilities, out.diagnostics);
  return out;
}

Compiled Host::compile(const Strings& rules, const std::string& keys) const {
  return compile_policy(parse(fs_section(rules) + keys));
}

}  // namespace assay
