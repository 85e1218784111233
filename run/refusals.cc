#include "run/refusals.h"

#include <fmt/core.h>

#include "compiler/analysis/suggest.h"
#include "compiler/services/requests.h"

namespace assay {

Refusals::Refusals(std::span<const AuditEvent> events) {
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
}

}  // namespace assay
