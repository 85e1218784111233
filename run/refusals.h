#pragma once

#include <set>
#include <span>

#include "sandbox/audit/audit_event.h"

namespace assay {

/// The refusals of a run by what could be done about each, without the probes.
struct Refusals {
  explicit Refusals(std::span<const AuditEvent> events);

  std::set<FileAttempt> ungranted;
  std::vector<std::pair<Op, std::string>> addresses;  ///< and Unix sockets
  bool dns = false;
  // No added rule helps with these. Each is a line for a person.
  std::vector<std::string> by_rule;
  std::vector<std::string> by_kernel;
  std::vector<std::string> datagrams;
  std::vector<std::string> requests;  ///< to a service
  std::vector<std::string> names;     ///< looked up, which tells no port
};

}  // namespace assay
