#include "sandbox/supervisor/interruption.h"

#include <charconv>

#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

uint64_t signal_mask(const TrappedCall& trapped, std::string_view field) {
  const std::string text = trapped.status_field(field);
  uint64_t mask = 0;
  std::from_chars(text.data(), text.data() + text.size(), mask, 16);
  return mask;
}

}  // namespace

// The kernel turns ERESTARTSYS into a restart or EINTR only for a thread that it has picked to
// take a signal. One sent to the process goes to the first thread, unless another is quicker.
std::optional<long> InterruptionCheck::operator()(const TrappedCall& trapped, bool restartable) {
  uint64_t own = signal_mask(trapped, "SigPnd");
  uint64_t shared = signal_mask(trapped, "ShdPnd");
  if ((own | shared) != 0) {
    const uint64_t blocked = signal_mask(trapped, "SigBlk");
    own &= ~blocked;
    shared &= ~blocked;
  }
  const bool lingers = (std::exchange(shared_signals_, shared) & shared) != 0;
  if (own == 0 && !lingers) return std::nullopt;
  const bool picked = own != 0 || trapped.thread_id() == trapped.process_id();
  return picked && restartable ? -kernel::kRestartSys : -EINTR;
}

}  // namespace assay
