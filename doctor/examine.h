#pragma once

#include "doctor/check.h"
#include "sandbox/private_tmpdir.h"

namespace assay {

struct Examination {
  Capabilities capabilities;
  Checks checks;
  bool confines_files = false;
};

/// Tries each feature in throwaway children. Throws SetupError if it has nowhere to do so.
/// BPF-LSM is tried only with `load_bpf`, because its hooks run for every process on the machine.
Examination examine_host(bool load_bpf, const WarningSink& warn);

}  // namespace assay
