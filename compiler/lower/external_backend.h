#pragma once

#include "compiler/host/context.h"
#include "compiler/plan/plan.h"

// Backends that are another program, which builds the sandbox in Landlock's place.

namespace assay {

constexpr bool is_wrapper(Backend backend) {
  return backend == Backend::Bubblewrap || backend == Backend::Firejail;
}

/// The program of such a backend, looked up on the caller's PATH.
Command find_wrapper(Backend backend, const Context& context, Resolver& resolver);

/// Fills in the plan's wrapper, fidelities and gaps, and reports what is wider or cannot be spelt.
void lower_to_wrapper(Plan& plan, const Policy& policy, const Context& context, Resolver& resolver,
                      const Evaluator& evaluator, Diagnostics& diagnostics);

}  // namespace assay
