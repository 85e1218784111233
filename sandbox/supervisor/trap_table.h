#pragma once

#include "compiler/plan/plan.h"
#include "sandbox/confine/seccomp_builder.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

/// The part of the supervisor that answers a call.
enum class Handler {
  NewSocket,
  Connect,
  Bind,
  Listen,
  Send,
  LookupCall,
  SocketName,
  Metadata,
  Process,
  Repeatable,
  Fork,
  File,
  Landlock
};

/// A system call that goes to the supervisor, if all the conditions hold.
struct Trap {
  long call;
  Handler handler;
  Conditions conditions;
};

/// The one list of supervised calls: the filter traps these, and the supervisor answers no others.
///
/// The listener reaches the supervisor through sendmsg, which may itself be trapped. A sendmsg
/// whose unused fourth argument is `pass` therefore goes straight through.
std::vector<Trap> traps_for(const Plan& plan, Watch watch, uint64_t pass = 0);

}  // namespace assay
