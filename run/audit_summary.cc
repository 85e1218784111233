#include "run/audit_summary.h"

#include "base/text.h"
#include "compiler/analysis/suggest.h"
#include "compiler/services/requests.h"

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
  std::set<FileAttempt> ungranted;
  std::vector<std::string> by_rule;
  std::vector<std::string> by_kernel;
  std::vector<std::string> requests;
  std::vector<std::pair<Op, std::string>> addresses;
  bool dns = false;
  std::vector<std::string> datagrams;
  std::vector<std::string> names;
  for (const AuditEvent& event : events) {
    if (event.rule.empty() && is_probe(event.op, event.target)) continue;
    const std::string line = fmt::format("{} {}", name_of(event.op), event.target);
    if (names_request(event.target)) {
      requests.push_back(event.target);
    } else if (event.narrowed) {
      by_kernel.push_back(line);
    } else if (!event.rule.empty()) {
      by_rule.push_back(fmt::format("{} ({})", line, event.rule));
    } else if (event.access) {
      ungranted.insert({event.target, *event.access});
    } else if (const auto name = event.looked_up()) {
      names.push_back(*name);
    } else if (event.transport == Transport::Udp && !event.target.ends_with(":53")) {
      datagrams.push_back(line);
    } else if (event.transport == Transport::Udp) {
      dns = true;
    } else {
      addresses.emplace_back(event.op, event.target);
    }
  }
  // A program stops at its first refusal. One that builds in the project goes on to run its work.
  const auto builds = [&](const FileAttempt& attempt) {
    return attempt.access == Access::Entry && contains(context.cwd, parent_of(attempt.path));
  };
  if (failed && std::ranges::any_of(ungranted, builds) && !contains(context.cwd, context.home)) {
    for (const Access access : {Access::Write, Access::Execute})
      ungranted.insert({context.cwd, access});
  }
  std::vector<std::string> entries = net_entries_for(addresses, context);
  if (dns) entries.emplace_back("dns: true");
  const Suggestion suggestion = suggest_for(std::move(ungranted), policy, context, fs);
  const bool enforced = events.front().verdict == EventVerdict::Denied;
  Notices out{plain_note(
      std::string("Assay ") + (enforced ? "refused " : "would have refused ") +
      count_of(log.refusals() + events.size() - log.first_refusals().size(), "distinct operation") +
      ".\n")};
  add_section(out, "These fragments under extends would grant them:",
              {suggestion.fragments.begin(), suggestion.fragments.end()}, "  - ");
  add_section(out, "These rules under fs.allow would grant them:", suggestion.rules, "  - ");
  add_section(out, "No rule is safe for writing directly in these; point the program elsewhere:",
              {suggestion.unsafe.begin(), suggestion.unsafe.end()});
  add_section(out, "These fall under a deny rule or a command list:", by_rule);
  add_section(out, "Allowed by a rule that is narrower here (see --verbose):", by_kernel);
  add_section(out, "These entries under net would allow them:", entries);
  add_section(out, "Requests that net.services does not forward:", requests);
  add_section(out,
              "These names are not listed; to allow one, add \"NAME:PORT\" to net.connect:", names);
  add_section(out, "UDP, which only net.mode audit or allow opens:", datagrams);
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
