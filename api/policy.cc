#include "api/handles.h"
#include "base/text.h"
#include "compiler/analysis/policy_query.h"
#include "compiler/root/root.h"
#include "policy/language/reader.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay::api {
namespace {

static_assert(static_cast<int>(Op::Write) == ASSAY_OP_WRITE &&
              static_cast<int>(Op::Execute) == ASSAY_OP_EXECUTE &&
              static_cast<int>(Op::Connect) == ASSAY_OP_CONNECT &&
              static_cast<int>(Op::Bind) == ASSAY_OP_BIND);

template <typename Read>
assay_status load(const char* input, assay_policy** out, assay_report* report, const Read& read) {
  return guarded(report, [&] {
    require(out != nullptr, "There is nowhere to put the policy");
    *out = nullptr;
    require(input != nullptr, "The policy's name or text is NULL");
    Diagnostics diagnostics;
    const std::optional<Policy> policy = read(diagnostics);
    tidy(diagnostics);
    if (tell(report, diagnostics) != ASSAY_OK || !policy) return ASSAY_ERROR_POLICY;
    *out = new assay_policy{*policy, launcher::pack(*policy)};
    return ASSAY_OK;
  });
}

std::optional<Policy> read_text(std::string_view text, Diagnostics& diagnostics) {
  std::optional<Policy> own = read_policy("<text>", text, diagnostics);
  if (!own || own->extends.empty()) return own;
  std::vector<std::string> parents;
  parents.reserve(own->extends.size());
  for (const Reference& parent : own->extends) parents.push_back(parent.text);
  std::optional<Policy> merged = user_catalog().load_all(parents, diagnostics);
  if (!merged) return std::nullopt;
  merge_settings(*merged, *own);
  merge_lists(*merged, *own);
  merged->name = own->name;
  merged->span = own->span;
  return merged;
}

Question question_for(Op op, const std::string& target, const Context& context) {
  const bool is_path =
      op != Op::Bind && (op != Op::Connect || target.find('/') != std::string::npos);
  if (is_path) return {op, target.starts_with('/') ? target : context.cwd + "/" + target};
  if (is_address(op, target)) return {op, target, false};
  throw Refusal{ASSAY_ERROR_ARGUMENT, "Invalid address " + in_quotes(target),
                "name one address and port, such as \"192.0.2.1:443\""};
}

Notice deciding_rule(const Span& span, bool allowed) {
  const std::string message = allowed ? "Allowed by this rule" : "Denied by this rule";
  return {.severity = Severity::Note,
          .message = message,
          .file = span.source->name,
          .line = span.line,
          .column = span.column,
          .text = fmt::format("{}: note: {}\n{}", printable(span.where()), message, excerpt(span))};
}

}  // namespace
}  // namespace assay::api

using namespace assay;
using namespace assay::api;

assay_status assay_policy_load(const char* name, assay_policy** policy, assay_report* report) {
  return load(name, policy, report,
              [&](Diagnostics& found) { return user_catalog().load(name, found); });
}

assay_status assay_policy_load_file(const char* file, assay_policy** policy, assay_report* report) {
  return load(file, policy, report, [&](Diagnostics& found) {
    // To the catalog, "-" is standard input.
    return user_catalog().load_file(std::string_view(file) == "-" ? "./-" : file, found);
  });
}

assay_status assay_policy_load_text(const char* text, size_t size, assay_policy** policy,
                                    assay_report* report) {
  return load(text, policy, report, [&](Diagnostics& found) {
    return read_text({text, size}, found);
  });
}

void assay_policy_free(assay_policy* policy) { delete policy; }

assay_status assay_policy_allows(const assay_policy* policy, assay_op op, const char* target,
                                 const assay_options* options, int* allowed, assay_report* report) {
  return guarded(report, [&] {
    require(allowed != nullptr, "There is nowhere to put the answer");
    *allowed = 0;
    require(policy != nullptr, "The policy is NULL");
    require(static_cast<size_t>(op) <= ASSAY_OP_BIND, "The operation is unknown");
    require(target != nullptr && *target != '\0', "The target is empty");
    const assay_options& given = or_defaults(options);
    Policy asked = policy->policy;
    // Made afresh each time, because it remembers where symlinks led.
    const HostFileSystem fs;
    Diagnostics diagnostics;
    // Under a root, the directory is a path inside it.
    const View view =
        view_for(asked, context_for(asked.appearance.root ? or_defaults(nullptr) : given), fs,
                 diagnostics, given.request.directory);
    const Question question = question_for(static_cast<Op>(op), target, view.context);
    const PolicyQuery query(std::move(asked), view.context, view.fs, diagnostics);
    if (const assay_status status = tell(report, diagnostics)) return status;
    const Answer answer = query.ask(question);
    if (answer.rule) add(report, deciding_rule(*answer.rule, answer.allowed));
    *allowed = answer.allowed ? 1 : 0;
    return ASSAY_OK;
  });
}
