#pragma once

#include "compiler/plan/plan.h"

// How the secrets of `net.services` are kept out of a plan.

namespace assay {

/// `context` with a stand-in wherever a variable holds a secret. The passes see only this, so no
/// rule, value or message can come to hold one.
Context without_secrets(Context context, std::span<const Service> services);

/// Gives the command its loopback URLs and stand-ins, and chooses the certificates to trust.
/// Reports whatever would keep a service from working, or let the command have a secret.
/// `context` is the one with the secrets.
void plan_services(Plan& plan, const Policy& policy, const Context& context, Resolver& resolver,
                   Diagnostics& diagnostics);

}  // namespace assay
