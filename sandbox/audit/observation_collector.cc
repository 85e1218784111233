#include "sandbox/audit/observation_collector.h"

#include "compiler/services/requests.h"
#include "sandbox/audit/log_reader.h"

namespace assay {

void ObservationCollector::add(const AuditEvent& event) {
  if (names_request(event.target)) return;  // the policy that was run has its service already
  if (event.access) {
    seen_.files.insert({in_tmpdir(event.target, tmpdir_), *event.access});
  } else if (event.transport) {
    seen_.traffic.insert({event.op == Op::Bind ? Direction::Bind : Direction::Connect,
                          *event.transport, event.target});
  } else {
    seen_.unix_sockets.insert(in_tmpdir(event.target, tmpdir_));
  }
}

void ObservationCollector::add_log(const std::string& file, Diagnostics& diagnostics) {
  read_log(file, diagnostics, [this](const AuditEvent& event) { add(event); });
}

}  // namespace assay
