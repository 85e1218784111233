#include "cli/render/audit_summary.h"

#include "base/text.h"
#include "cli/render/console.h"
#include "compiler/analysis/suggest.h"

namespace assay {
namespace {

constexpr size_t kMaxLinesShown = 12;

std::string section(const std::string& title, const std::vector<std::string>& lines,
                    const std::string& lead = "  ") {
  std::string out = lines.empty() ? "" : title + "\n";
  for (size_t i = 0; i < lines.size() && i < kMaxLinesShown; ++i) {
    out += lead + printable(lines[i]) + "\n";
  }
  if (lines.size() > kMaxLinesShown) out += "  # and more; the log has every event\n";
  return out;
}

}  // namespace

std::string refusal_summary(const AuditLog& log, const Context& context, const FileSystem& fs) {
  if (log.refusals() == 0) return {};
  std::set<FileAttempt> ungranted;
  std::vector<std::string> by_rule;
  std::vector<std::string> by_kernel;
  std::vector<std::string> entries;
  std::vector<std::string> datagrams;
  for (const AuditEvent& event : log.first_refusals()) {
    const std::string line = std::string(name_of(event.op)) + " " + event.target;
    if (event.narrowed) {
      by_kernel.push_back(line);
    } else if (!event.rule.empty()) {
      by_rule.push_back(line + " (" + event.rule + ")");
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
  return std::string("Assay ") + (enforced ? "refused " : "would have refused ") +
         count_of(log.refusals(), "distinct operation") + ".\n" +
         section("These fragments under extends would grant them:",
                 {suggestion.fragments.begin(), suggestion.fragments.end()}, "  - ") +
         section("These rules under fs.allow would grant them:", suggestion.rules, "  - ") +
         section("These fall under a deny rule or a command list:", by_rule) +
         section("Allowed by a rule that is narrower here (see --verbose):", by_kernel) +
         section("These entries under net would allow them:", entries) +
         section("UDP, which only net.mode audit or allow opens:", datagrams);
}

std::string log_warnings(const AuditLog& log) {
  std::string out;
  if (log.unobserved() != 0) {
    out += labelled("WARN", "The log is incomplete: the kernel hid the arguments of " +
                                count_of(log.unobserved(), "call"));
  }
  if (log.write_error() != 0) {
    out += labelled("WARN", "The log is incomplete: " + error_text(log.write_error()));
  }
  return out;
}

}  // namespace assay
