#pragma once

#include <span>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/catalog.h"

namespace assay {

/// The value of an environment variable of this process, or "".
std::string host_variable(const char* name);

/// The canonical path of this program.
std::string own_program();

/// Canonical. Throws SetupError if it is gone.
std::string working_directory();

/// Changes this process's directory, and its PWD variable. Throws SetupError.
void enter_directory(const std::string& directory);

/// This process's directory, home, user and environment, with the temporary directory that a run
/// would get.
Context host_context();

/// Fills in the paths that follow from the working directory and the home.
void locate(Context& context, const FileSystem& fs);

/// The built-ins and $XDG_CONFIG_HOME/assay/policies.
Catalog user_catalog();

/// Tells `context` what the standard streams and the `extra` descriptors are open on.
void note_descriptors(Context& context, std::span<const int> extra);

}  // namespace assay
