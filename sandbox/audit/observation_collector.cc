#include "sandbox/audit/observation_collector.h"

#include "compiler/services/requests.h"
#include "policy/input_file.h"
#include "policy/input_limits.h"
#include "sandbox/private_tmpdir.h"

namespace assay {

std::string ObservationCollector::in_own_tmpdir(const std::string& path) const {
  for (std::string_view top = path; top != "/"; top = parent_of(top)) {
    if (PrivateTmpdir::is_name_of_one(file_name(top))) return rebased(path, top, tmpdir_);
  }
  return path;
}

void ObservationCollector::add(const AuditEvent& event) {
  if (names_request(event.target)) return;  // the policy that was run has its service already
  if (event.access) {
    seen_.files.insert({in_own_tmpdir(event.target), *event.access});
  } else if (event.transport) {
    seen_.traffic.insert({event.op == Op::Bind ? Direction::Bind : Direction::Connect,
                          *event.transport, event.target});
  } else {
    seen_.unix_sockets.insert(in_own_tmpdir(event.target));
  }
}

void ObservationCollector::add_log(const std::string& file, Diagnostics& diagnostics) {
  const std::optional<std::string> text = read_input(file, diagnostics);
  if (!text) return;
  Span span = start_of(source_name(file));
  if (text->size() > kMaxPolicyBytes) {
    diagnostics.emplace_back(Code::LimitExceeded, span,
                             "The log is larger than the limit of 16 MiB",
                             "learn from the log of one run");
    return;
  }
  bool any = false;
  for (std::string_view rest = *text; !rest.empty(); ++span.line) {
    constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
    std::string_view line = take_until(rest, '\n');
    if (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
    if (!line.starts_with('{')) continue;
    const std::optional<AuditEvent> event = parse_json_line(line);
    if (!event) {
      diagnostics.emplace_back(Code::Syntax, span, "This line is not an audit event",
                               "remove it, or make the log with --audit-log FILE");
      return;
    }
    add(*event);
    any = true;
  }
  if (any || text->empty()) return;
  diagnostics.emplace_back(Code::Syntax, start_of(source_name(file)),
                           "This file has no audit event",
                           "make one with: assay sandbox --audit --audit-log FILE -- COMMAND");
}

}  // namespace assay
