#include "run/repair.h"

#include <algorithm>

#include "base/text.h"
#include "compiler/analysis/lint/lint.h"
#include "compiler/analysis/proof.h"
#include "compiler/analysis/suggest.h"
#include "policy/language/writer.h"
#include "run/refusals.h"
#include "sandbox/audit/log_reader.h"

namespace assay {
namespace {

constexpr size_t kMostAdditions = 100;

/// Lines move as others are added, so a finding is known by what it says and of which text.
bool is_among(const Diagnostic& finding, const Diagnostics& findings) {
  const auto key = [](const Diagnostic& d) {
    const std::string_view text = d.span.source->text;
    return std::tuple(d.code, d.severity, std::string_view(d.message),
                      text.substr(d.span.offset, d.span.length));
  };
  return std::ranges::count(findings, key(finding), key) != 0;
}

}  // namespace

class Repairer::Round {
 public:
  Round(Repairer& repairer, PolicyEditor editor)
      : repairer_(repairer), out_{std::move(editor)}, first_(judge(out_.editor)), now_(first_) {}

  Repair run(std::vector<AuditEvent> events) && {
    judge_anew(events);
    Refusals refusals(events);
    for (const std::string& line : refusals.by_rule) leave(line, "the policy denies it");
    for (const std::string& line : refusals.by_kernel)
      leave(line, "a rule allows it, but is narrower here; see \"assay policy explain\"");
    for (const std::string& line : refusals.datagrams) leave(line, "no exception opens UDP");
    for (const std::string& line : refusals.requests) leave(line, "the service does not allow it");
    for (const std::string& name : refusals.names)
      leave(name, "a lookup tells no port; add \"NAME:PORT\" to net.connect");
    add_files(suggest_for(std::move(refusals.ungranted), now_.policy, context_, fs_));
    add_network(refusals);
    for (size_t i = 0; i < first_.passed.size(); ++i) {
      if (!first_.passed[i]) out_.failing_tests.push_back(first_.policy.tests[i].span.where());
    }
    out_.policy = std::move(now_.policy);
    std::ranges::copy_if(now_.findings, std::back_inserter(out_.findings), [&](const auto& found) {
      return found.severity != Severity::Note && !is_among(found, first_.findings);
    });
    return std::move(out_);
  }

 private:
  struct Judged {
    Policy policy;
    Diagnostics errors;
    Diagnostics findings;  ///< a comment that accepts one of these was not meant for a new rule
    std::vector<bool> passed;
  };

  Judged judge(const PolicyEditor& editor) const {
    Judged judged;
    judged.policy = repairer_.load_(editor.bytes(), judged.errors).value_or(Policy());
    if (has_errors(judged.errors)) return judged;
    judged.findings = find_risks(judged.policy, context_, fs_, judged.errors);
    if (judged.policy.tests.empty()) return judged;
    const PolicyQuery query(judged.policy, context_, fs_, judged.errors);
    for (const Expectation& test : judged.policy.tests)
      judged.passed.push_back(passes(query, test, context_));
    return judged;
  }

  /// A log may come from another version of the policy, or from whoever wants a rule added.
  void judge_anew(std::vector<AuditEvent>& events) const {
    Diagnostics ignored;
    const PolicyQuery query(now_.policy, context_, fs_, ignored);
    std::vector<AuditEvent> refused;
    for (AuditEvent& event : events) {
      if (event.verdict == EventVerdict::Allowed) continue;
      const bool is_path = !event.transport;
      if (is_path) event.target = in_tmpdir(event.target, context_.tmpdir);
      Answer answer;
      if (event.access) {
        const Verdict verdict = query.files().judge(event.target, *event.access);
        answer.allowed = verdict.allowed;
        if (verdict.rule) answer.rule = query.rules()[*verdict.rule].span;
      } else if (event.transport != Transport::Udp) {
        answer = query.ask({event.op, event.target, is_path});
      }
      if (answer.allowed && event.rule.empty()) continue;
      event.narrowed = answer.allowed && answer.rule && answer.rule->where() == event.rule;
      if (!answer.allowed && answer.rule) event.rule = answer.rule->where();
      if (event.access && event.rule.empty()) event.target = lasting_place(query, event);
      refused.push_back(std::move(event));
    }
    events = std::move(refused);
  }

  /// What the command may make can be absent at the next launch, and only a rule on the tree that
  /// it is made in covers it then.
  static std::string lasting_place(const PolicyQuery& query, const AuditEvent& event) {
    std::string_view path = event.target;
    while (path != "/" && query.files().judge(path, Access::Entry).allowed) path = parent_of(path);
    return std::string(path);
  }

  void add_files(const Suggestion& suggestion) {
    for (const std::string& name : suggestion.fragments) {
      const std::string line = fmt::format("extends: [{}]", name);
      if (std::ranges::count(out_.editor.own().without, name, &Reference::text) != 0) {
        leave(line, "the policy leaves that out");
      } else {
        offer(line, [&](PolicyEditor& editor) { return editor.append("extends", name); });
      }
    }
    for (const Suggestion::Allow& allow : suggestion.rules) {
      const std::string rule = write_allow_rule(allow.path, allow.rights);
      offer(fmt::format("fs.allow: {}", rule), [&](PolicyEditor& editor) {
        // YAML cannot hold such a name, and the wildcard that stands in would match others.
        if (!is_utf8(allow.path)) return false;
        const std::optional<size_t> same = rule_on(allow.path, editor.own());
        if (same) editor.grant(*same, allow.rights);
        return same || editor.append("fs.allow", rule);
      });
    }
    for (const std::string& directory : suggestion.unsafe)
      leave("write in " + directory, "no rule for that is safe; point the program elsewhere");
  }

  /// The allow rule that has the same path already, in whatever spelling.
  std::optional<size_t> rule_on(const std::string& path, const Policy& policy) const {
    const auto spelled = [&](const std::string& text) {
      Diagnostics ignored;
      const auto rules = expand({{.path = text}}, context_, ignored);
      return rules.empty() ? text : rules[0].shown();
    };
    const std::string wanted = spelled(path);
    for (size_t i = 0; i < policy.rules.size(); ++i) {
      const Rule& rule = policy.rules[i];
      // Elsewhere, such a variable may stand for much more than it does here.
      const bool varies = uses_environment(rule.path) || rule.path.starts_with("${REPO}");
      if (rule.effect == Effect::Allow && !varies && spelled(rule.path) == wanted) return i;
    }
    return std::nullopt;
  }

  void add_network(const Refusals& refusals) {
    const NetPolicy net = now_.policy.net;
    for (const auto& [list, entries] : suggest_for_net(refusals.addresses, context_, fs_).lists) {
      const std::string key = fmt::format("net.{}", list);
      for (const std::string& entry : entries) {
        offer(fmt::format("{}: [{}]", key, entry),
              [&](PolicyEditor& editor) { return editor.append(key, entry); });
      }
    }
    if (!refusals.dns) return;
    if (net.dns == false) return leave("name lookups", "the policy has \"dns: false\"");
    if (!net.dns)
      offer("net.dns: true", [](PolicyEditor& editor) { return editor.set("net.dns", "true"); });
  }

  void offer(const std::string& line, const std::function<bool(PolicyEditor&)>& edit) {
    if (out_.added.size() == kMostAdditions) return leave(line, "one round adds no more");
    if (repairer_.offered_.contains(line)) return leave(line, "that was added, and did not help");
    PolicyEditor editor = out_.editor;
    if (!edit(editor)) return leave(line, "a policy cannot say that");
    Judged judged = judge(editor);
    if (const std::optional<std::string> reason = objection_to(judged)) return leave(line, *reason);
    repairer_.offered_.insert(line);
    out_.editor = std::move(editor);
    out_.added.push_back(line);
    now_ = std::move(judged);
  }

  std::optional<std::string> objection_to(const Judged& judged) const {
    if (has_errors(judged.errors)) return judged.errors.front().message;
    for (const Diagnostic& finding : judged.findings) {
      if (finding.severity == Severity::Error && !is_among(finding, now_.findings))
        return fmt::format("{} [{}]", finding.gain, name_of(finding.code));
    }
    for (size_t i = 0; i < now_.passed.size() && i < judged.passed.size(); ++i) {
      if (now_.passed[i] && !judged.passed[i])
        return "the test at " + first_.policy.tests.at(i).span.where() + " would fail";
    }
    return std::nullopt;
  }

  void leave(std::string_view what, std::string_view reason) {
    out_.left.push_back(fmt::format("{}: {}", what, reason));
  }

  Repairer& repairer_;
  const Context& context_ = repairer_.context_;
  const FileSystem& fs_ = repairer_.fs_;
  Repair out_;
  const Judged first_;
  Judged now_;
};

Repair Repairer::repair(PolicyEditor editor, std::vector<AuditEvent> refused) {
  return Round(*this, std::move(editor)).run(std::move(refused));
}

}  // namespace assay
