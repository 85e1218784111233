#pragma once

#include <functional>
#include <optional>
#include <string>

#include "compiler/plan/plan.h"
#include "sandbox/supervisor/logged_calls.h"

namespace assay {

/// Something to try in a throwaway child. Returns a negative value with errno set on failure.
using Attempt = std::function<long()>;

/// Runs `attempt` in a child, and returns its errno or 0.
int try_unconfined(const Attempt& attempt);

/// Runs `attempt` in a child confined by `plan`, and returns its errno or 0. Throws SetupError.
int try_confined(const Plan& plan, const Attempt& attempt, Watch watch = {});
/// The same, with a supervisor that answers the child's calls.
int try_supervised(const Plan& plan, const Attempt& attempt);

/// Returns what went wrong, unless `attempt` ends with errno `expected` in a child confined by
/// `plan`. A watched call fails with ENOSYS there, because the listener is made and then closed.
std::optional<std::string> expect_confined(const Plan& plan, const Attempt& attempt, int expected,
                                           Watch watch = {});

/// As above, with a control: unconfined, `attempt` must not end that way.
std::optional<std::string> expect_refusal(const Plan& plan, const Attempt& attempt, int expected,
                                          Watch watch = {});

/// As `expect_confined`, with a supervisor that answers the child's calls.
std::optional<std::string> expect_supervised(const Plan& plan, const Attempt& attempt,
                                             int expected);

/// Whether this process can make the mount namespace that masks need.
bool masks_available();

/// Reports a root or a uid that this host has no namespace for.
void check_user_namespace(const Policy& policy, Diagnostics& diagnostics);

/// Whether a supervisor in this process could make calls for a child.
Supervision probe_supervision();

/// What this host can do for `policy`, as tried out in children.
Capabilities capabilities_for(const Policy& policy);

}  // namespace assay
