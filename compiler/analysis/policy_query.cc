#include "compiler/analysis/policy_query.h"

#include <algorithm>
#include <iterator>

#include "base/text.h"
#include "compiler/analysis/descriptor_path.h"
#include "compiler/rules/command_lists.h"
#include "compiler/rules/resolve.h"
#include "compiler/services/requests.h"
#include "compiler/services/secrets.h"

namespace assay {
namespace {

/// A name that stands for any new entry of a directory.
constexpr std::string_view kNewEntry = "(new)";

struct NamedPort {
  std::string name;
  uint16_t port;
};

std::optional<NamedPort> parse_named_port(std::string_view text) {
  const auto name = parse_host_name(take_until(text, ':'));
  const auto port = parse_port(text);
  return name && port ? std::optional(NamedPort{*name, *port}) : std::nullopt;
}

std::vector<FileAttempt> needs_of(Op op, const Resolution& file, const FileSystem& fs) {
  const FileKind kind = file.status.kind;
  if (op == Op::Read)
    return {{file.path, kind == FileKind::Directory ? Access::List : Access::Read}};
  if (op == Op::Execute) return {{file.path, Access::Execute}, {file.path, Access::Read}};
  if (kind == FileKind::Directory) return {{child_of(file.path, kNewEntry), Access::Entry}};
  std::vector<FileAttempt> needs{{file.path, Access::Write}};
  if (kind == FileKind::Missing && fs.status(std::string(parent_of(file.path))).error == 0) {
    needs.insert(needs.begin(), {file.path, Access::Entry});
  }
  return needs;
}

}  // namespace

PolicyQuery::PolicyQuery(Policy policy, const Context& given, const FileSystem& fs,
                         Diagnostics& diagnostics)
    : resolver_(fs) {
  const Context context = without_secrets(given, policy.net.services);
  Diagnostics found;
  resolver_.assume_directory(context.tmpdir);
  net_ = compile_network(policy.net, context, resolver_, found);
  rules_ = resolve_rules(policy, net_, {}, context, resolver_, Horizon::AnyTime, found).rules;
  for (const PrivateEntry& entry : policy.private_places)
    private_.emplace_back(resolver_.resolve(name_of(entry.place)).path, entry);
  runs_anything_ = !policy.commands.is_strict();
  if (policy.commands.is_strict()) {
    const Environment environment = build_environment(policy.env, context, found);
    narrow_execution(rules_,
                     listed_programs(policy.commands, {context, environment, resolver_},
                                     Horizon::AnyTime, found),
                     found);
  }
  files_ = Evaluator(rules_);
  std::ranges::copy_if(found, std::back_inserter(diagnostics),
                       [](const Diagnostic& d) { return d.severity == Severity::Error; });
}

Answer PolicyQuery::ask(const Question& question) const {
  if (!question.is_path) return ask_of_address(question);
  Answer answer{.file = resolver_.resolve(question.target)};
  if (question.op == Op::Connect) {
    NetVerdict verdict = net_.judge_socket(answer.file.path, files_, rules_);
    answer.allowed = verdict.allowed;
    answer.rule = std::move(verdict.rule);
    if (!answer.rule) judge_privately(question.op, answer);
    return answer;
  }
  if (const std::optional<NamedDescriptor> descriptor = descriptor_behind(answer.file)) {
    if (descriptor->is_beyond_rules()) {
      answer.allowed = true;
      answer.file.path = question.target;
      answer.file.status.kind = FileKind::Special;
      return answer;
    }
    // A deleted file is still there for whoever has it open.
    if (answer.file.status.kind == FileKind::Missing) answer.file.status.kind = FileKind::File;
  }
  answer.needs = needs_of(question.op, answer.file, resolver_.fs());
  // A deny explains more than a missing allow does, and that more than any allow.
  const auto weight = [](const Verdict& v) { return v.allowed ? 0 : (v.rule ? 2 : 1); };
  std::optional<Verdict> deciding;
  for (const FileAttempt& need : answer.needs) {
    const Verdict verdict = files_.judge(need.path, need.access);
    if (!deciding || weight(verdict) > weight(*deciding)) deciding = verdict;
  }
  answer.allowed = deciding->allowed;
  if (deciding->rule) answer.rule = rules_[*deciding->rule].span;
  if (deciding->allowed || !deciding->rule) judge_privately(question.op, answer);
  return answer;
}

// What is there now is another's, and what is not would be the command's own.
void PolicyQuery::judge_privately(Op op, Answer& answer) const {
  for (const auto& [directory, entry] : private_) {
    std::string_view top = answer.file.path;
    if (entry.place == Private::Home || !contains(directory, top)) continue;
    while (top != directory && parent_of(top) != directory) top = parent_of(top);
    const FileKind kind = resolver_.fs().status(std::string(top)).kind;
    const bool exists = kind != FileKind::Missing && kind != FileKind::Unknown;
    bool allowed = answer.allowed;
    if (entry.place == Private::Proc) {
      const bool is_process = file_name(top).find_first_not_of("0123456789") == std::string::npos;
      if (is_process && answer.file.links.empty()) allowed = false;  // no link such as /proc/self
    } else if (top == directory ? entry.place != Private::Terminals : !exists) {
      allowed = allowed || op != Op::Execute || runs_anything_;
    }
    if (allowed == answer.allowed) continue;
    answer.allowed = allowed;
    answer.rule = entry.span;
    answer.private_place = entry.place;
  }
}

Answer PolicyQuery::ask_of_address(const Question& question) const {
  NetVerdict verdict;
  if (const auto address = SocketAddress::parse(question.target)) {
    verdict = net_.judge(question.op == Op::Bind ? Direction::Bind : Direction::Connect, *address);
  } else if (const auto named = parse_named_port(question.target)) {
    verdict = net_.judge_name(named->name, named->port);
  } else if (const auto request = ServiceRequest::parse(question.target)) {
    verdict.rule = rule_for(*request, net_.services);
    verdict.allowed = verdict.rule.has_value();
  }
  return {verdict.allowed, std::move(verdict.rule)};
}

bool is_address(Op op, std::string_view target) {
  if (names_request(target)) return op == Op::Connect && ServiceRequest::parse(target);
  return SocketAddress::parse(target) || (op == Op::Connect && parse_named_port(target));
}

std::optional<Question> question_of(const Expectation& test, const Context& context,
                                    Diagnostics& diagnostics) {
  if (!test.is_path) {
    if (is_address(test.op, test.target)) return Question{test.op, test.target, false};
    diagnostics.emplace_back(Code::InvalidAddress, test.span,
                             "Invalid address " + in_quotes(test.target),
                             names_request(test.target)
                                 ? "a request to a service is \"METHOD https://HOST/PATH\""
                                 : "a test names one address and port, such as \"192.0.2.1:443\"");
    return std::nullopt;
  }
  const auto expanded = expand({{.path = test.target, .span = test.span}}, context, diagnostics);
  if (expanded.empty()) return std::nullopt;
  const ExpandedRule& path = expanded[0];
  if (path.form == Form::Exact && path.glob.empty()) return Question{test.op, path.base};
  return Question{test.op, path.shown(), true, path};
}

}  // namespace assay
