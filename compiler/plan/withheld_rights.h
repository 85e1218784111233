#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// Whether Landlock is to refuse every send that the supervisor would. The supervisor makes all
/// calls that name a Unix socket, so Landlock need grant none. A send that seems to name no address
/// can then be let go on: one that is slipped in afterwards leads nowhere forbidden.
inline bool landlock_backs_sends(const Plan& plan) {
  return plan.mediated().sends && plan.mediated().decided.empty() &&
         plan.net.mode != NetMode::Block && plan.file_mode() == FileMode::Enforce &&
         plan.capabilities.landlock_abi >= kAbiUnixSockets;
}

/// The file rights that Landlock handles besides those of the plan's ruleset.
inline uint64_t withheld_rights(const Plan& plan) {
  return landlock_backs_sends(plan) ? kResolveUnixBit : 0;
}

}  // namespace assay
