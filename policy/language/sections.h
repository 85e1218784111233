#pragma once

#include "policy/language/fields.h"
#include "policy/language/policy.h"

// The readers of a policy's larger sections.

namespace assay {

void read_fs(const Field& section, FieldReader& read, Policy& policy);
void read_net(const Field& section, FieldReader& read, Policy& policy);
void read_env(const Field& section, FieldReader& read, Policy& policy);
void read_limits(const Field& section, FieldReader& read, Policy& policy);
void read_syscalls(const Field& section, FieldReader& read, Policy& policy);
void read_commands(const Field& section, FieldReader& read, Policy& policy);
void read_process(const Field& section, FieldReader& read, Policy& policy);
void read_tests(const Field& list, FieldReader& read, Policy& policy);

}  // namespace assay
