#pragma once

#include <sys/types.h>

#include <chrono>
#include <optional>
#include <string>

#include "compiler/rules/access.h"
#include "compiler/rules/network.h"

namespace assay {

enum class EventVerdict { Allowed, Denied, WouldDeny };
Names names_of(EventVerdict);

struct AuditEvent {
  Op op = Op::Read;
  std::string target;  ///< a canonical path, or an address
  EventVerdict verdict = EventVerdict::Allowed;
  std::string rule;                    ///< "file:line" of the deciding rule, or empty
  std::optional<Access> access;        ///< of a file event
  bool narrowed = false;               ///< the policy allows it, but its plan could not
  std::optional<Transport> transport;  ///< of an event with an address
  pid_t pid = 0;
  std::chrono::system_clock::time_point time;
  std::string real_address;  ///< of a bind whose port was remapped

  /// The name, if this is a lookup. That is logged as UDP to port 53 of the name.
  std::optional<std::string> looked_up() const;
};

/// One line of JSON, in ASCII. A path that is not UTF-8 also gets `path_hex`, its exact bytes.
std::string to_json_line(const AuditEvent& event);

/// The event that `to_json_line` wrote, without its time, process and real address. Nothing for
/// other text.
std::optional<AuditEvent> parse_json_line(std::string_view line);

/// One line for a person to read.
std::string to_text_line(const AuditEvent& event);

}  // namespace assay
