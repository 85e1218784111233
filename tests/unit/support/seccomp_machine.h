#pragma once

#include <linux/seccomp.h>

#include "sandbox/confine/seccomp_builder.h"

namespace assay {

/// The action that the kernel would take for `call`. Throws on a program that it would not load.
uint32_t run_filter(const Filter& filter, const seccomp_data& call);

}  // namespace assay
