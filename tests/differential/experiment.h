#pragma once

#include <cstddef>

#include "compiler/host/capabilities.h"
#include "tests/differential/launcher.h"
#include "tests/differential/scenario.h"

namespace assay::differential {

/// What the cases have exercised.
struct Tally {
  size_t launched = 0;
  size_t not_launched = 0;
  size_t carved = 0;
  size_t masked = 0;
  size_t supervised = 0;
  size_t done = 0;  ///< trials
  size_t refused = 0;
};

/// Builds the scenario's tree, launches the probe once under its policy, and checks every trial
/// against a plan compiled for `capabilities`. Throws Fault.
void run_experiment(Scenario scenario, Runtime runtime, const Capabilities& capabilities,
                    Tally& tally);

}  // namespace assay::differential
