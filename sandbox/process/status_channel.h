#pragma once

#include <cstdint>
#include <optional>

#include "base/fd.h"

namespace assay {

/// What Assay and its reaper and child tell each other over a socket pair.
struct Message {
  enum class Kind {
    Granted,    ///< to the child, if it has a Landlock ruleset: that now has its rules
    Confined,   ///< from the child; `value` is its id, and `error` why it has no listener, or 0
    Failed,     ///< from the child; `value` is the step and `error` the errno
    Go,         ///< to the child
    Signal,     ///< to the reaper: pass signal `value` on
    Early,      ///< the same, for a signal that may have come before the command existed
    Memory,     ///< to the reaper: the command may have `value` pages at most
    Stopped,    ///< from the reaper: the command was stopped by signal `value`
    Continued,  ///< from the reaper
    Ended,      ///< from the reaper: `value` is the wait status, and no process is left
    Exceeded,   ///< from the reaper: `value` is the Resource that ended the run; no process is left
  };

  Kind kind;
  int value = 0;
  int error = 0;
};

// Neither allocates.

/// Sends `message`, with `descriptor` attached if it is not negative. See make_filter for `pass`.
bool send_message(int channel, Message message, int descriptor = -1, uint64_t pass = 0);

/// Nothing once the other end is closed.
std::optional<Message> receive_message(int channel, Fd* descriptor = nullptr);

}  // namespace assay
