#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// Adds what a callback needs of the supervisor. It may restrict anything at any time, so that is
/// the same whichever `operations` it hears of.
void mediate_for_callback(Mediation& mediated, Flags<Op> operations, Supervision supervision);

/// Reports what keeps `plan` from putting those operations to a callback, and what one costs.
/// Where the filter will refuse UDP sockets, it has the C library look names up over TCP.
void plan_callback(Plan& plan, Flags<Op> operations, const Span& whole, Diagnostics& diagnostics);

}  // namespace assay
