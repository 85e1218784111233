#include "run/audit_summary.h"

#include "base/text.h"
#include "compiler/analysis/suggest.h"
#include "run/refusals.h"

namespace assay {
namespace {

constexpr size_t kMaxLinesShown = 12;

void add_section(Notices& out, const std::string& title, const std::vector<std::string>& lines,
                 const std::string& lead = "  ") {
  if (lines.empty()) return;
  Notice& section = out.emplace_back(plain_note(title + "\n"));
  for (size_t i = 0; i < lines.size() && i < kMaxLinesShown; ++i) section.add_line(lead + lines[i]);
  if (lines.size() > kMaxLinesShown)
    section.add_line("  # and more; --log-denials shows each event");
}

std::vector<AuditEvent> refusals_in(const AuditLog& log, bool failed) {
  std::vector<AuditEvent> events = log.first_refusals();
  for (const AuditEvent& event : failed ? log.unlogged() : std::span<const AuditEvent>()) {
    if (!is_probe(event.op, event.target)) events.push_back(event);
  }
  return events;
}

}  // namespace

Notices refusal_summary(const AuditLog& log, const Policy& policy, const Context& context,
                        const FileSystem& fs, bool failed) {
  const std::vector<AuditEvent> events = refusals_in(log, failed);
  if (events.empty()) return {};
  Refusals refusals(events);
  std::set<FileAttempt>& ungranted = refusals.ungranted;
  // A program stops at its first refusal. One that builds in the project goes on to run its work.
  const auto builds = [&](const FileAttempt& attempt) {
    return attempt.access == Access::Entry && contains(context.cwd, parent_of(attempt.path));
  };
  if (failed && std::ranges::any_of(ungranted, builds) && !contains(context.cwd, context.home)) {
    for (const Access access : {Access::Write, Access::Execute})
      ungranted.insert({context.cwd, access});
  }
  const Suggestion suggestion = suggest_for(std::move(ungranted), policy, context, fs);
  std::vector<std::string> rules;
  std::ranges::transform(suggestion.rules, std::back_inserter(rules), &Suggestion::Allow::line);
  std::vector<std::string> entries = suggest_for_net(refusals.addresses, context, fs).lines();
  if (refusals.dns) entries.emplace_back("dns: true");
  const bool enforced = events.front().verdict == EventVerdict::Denied;
  Notices out{plain_note(
      std::string("Assay ") + (enforced ? "refused " : "would have refused ") +
      count_of(log.refusals() + events.size() - log.first_refusals().size(), "distinct operation") +
      ".\n")};
  add_section(out, "These fragments under extends would grant them:",
              {suggestion.fragments.begin(), suggestion.fragments.end()}, "  - ");
  add_section(out, "These rules under fs.allow would grant them:", rules, "  - ");
  add_section(out, "No rule is safe for writing directly in these; point the program elsewhere:",
              {suggestion.unsafe.begin(), suggestion.unsafe.end()});
  add_section(out, "These fall under a deny rule or a command list:", refusals.by_rule);
  add_section(out, "Allowed by a rule that is narrower here (see --verbose):", refusals.by_kernel);
  add_section(out, "These entries under net would allow them:", entries);
  add_section(out, "Requests that net.services does not forward:", refusals.requests);
  add_section(out, "These names are not listed; to allow one, add \"NAME:PORT\" to net.connect:",
              refusals.names);
  add_section(out, "UDP, which only net.mode audit or allow opens:", refusals.datagrams);
  if (out.size() == 1) out.back().add_line("All are probes, which programs go on without.");
  return out;
}

Notices log_warnings(const AuditLog& log) {
  Notices out;
  const auto warn = [&](const std::string& cause) {
    out.push_back(notice_of(Severity::Warning, "The log is incomplete: " + cause));
  };
  if (log.unobserved() != 0)
    warn("the kernel hid the arguments of " + count_of(log.unobserved(), "call"));
  if (log.write_error() != 0) warn(error_text(log.write_error()));
  return out;
}

}  // namespace assay
