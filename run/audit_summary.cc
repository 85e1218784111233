#include "run/audit_summary.h"

#include "base/text.h"
#include "compiler/analysis/suggest.h"

namespace assay {
namespace {

constexpr size_t kMaxLinesShown = 12;

void add_section(Notices& out, const std::string& title, const std::vector<std::string>& lines,
                 const std::string& lead = "  ") {
  if (lines.empty()) return;
  Notice& section = out.emplace_back(plain_note(title + "\n"));
  for (size_t i = 0; i < lines.size() && i < kMaxLinesShown; ++i) section.add_line(lead + lines[i]);
  if (lines.size() > kMaxLinesShown) section.add_line("  # and more; the log has every event");
}

}  // namespace

Notices refusal_summary(const AuditLog& log, const Context& context, const FileSystem& fs) {
  if (log.refusals() == 0) return {};
  std::set<FileAttempt> ungranted;
  std::vector<std::string> by_rule;
  std::vector<std::string> by_kernel;
  std::vector<std::string> entries;
  std::vector<std::string> datagrams;
  for (const AuditEvent& event : log.first_refusals()) {
    const std::string line = fmt::format("{} {}", name_of(event.op), event.target);
    if (event.narrowed) {
      by_kernel.push_back(line);
    } else if (!event.rule.empty()) {
      by_rule.push_back(fmt::format("{} ({})", line, event.rule));
    } else if (event.access) {
      ungranted.insert({event.target, *event.access});
    } else if (event.transport == Transport::Udp && !event.target.ends_with(":53")) {
      datagrams.push_back(line);
    } else {
      entries.push_back(event.transport == Transport::Udp
                            ? "dns: true"
                            : net_entry_for(event.op, event.target, context));
    }
  }
  const Suggestion suggestion = suggest_for(std::move(ungranted), context, fs);
  const bool enforced = log.first_refusals().front().verdict == EventVerdict::Denied;
  Notices out{plain_note(std::string("Assay ") + (enforced ? "refused " : "would have refused ") +
                         count_of(log.refusals(), "distinct operation") + ".\n")};
  add_section(out, "These fragments under extends would grant them:",
              {suggestion.fragments.begin(), suggestion.fragments.end()}, "  - ");
  add_section(out, "These rules under fs.allow would grant them:", suggestion.rules, "  - ");
  add_section(out, "These fall under a deny rule or a command list:", by_rule);
  add_section(out, "Allowed by a rule that is narrower here (see --verbose):", by_kernel);
  add_section(out, "These entries under net would allow them:", entries);
  add_section(out, "UDP, which only net.mode audit or allow opens:", datagrams);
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
