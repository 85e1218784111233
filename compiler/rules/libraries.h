#pragma once

#include <string>
#include <vector>

#include "compiler/host/program_file.h"
#include "compiler/rules/command.h"

namespace assay {

/// What the loader will open for the ELF file `program` at the canonical `path`, found by reading
/// files. `variables` are the command's. A library's paths come in the loader's order.
///
/// Only a shared object for the program's machine counts. Otherwise a hostile program could get
/// any file granted by naming it as a library.
std::vector<Need> find_libraries(const std::string& path, const ProgramFile& program,
                                 const std::string& cwd, const std::vector<std::string>& variables,
                                 Resolver& resolver);

}  // namespace assay
