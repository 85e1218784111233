#pragma once

#include "compiler/host/capabilities.h"
#include "doctor/check.h"

namespace assay {

struct Examination {
  Capabilities capabilities;
  Checks checks;
  bool confines_files = false;
};

/// Tries each feature in throwaway children. Throws SetupError if it has nowhere to do so.
/// BPF-LSM is tried only with `load_bpf`, because its hooks run for every process on the machine.
Examination examine_host(bool load_bpf);

}  // namespace assay
