#pragma once

#include <string>

#include "policy/diagnostic.h"

namespace assay {

/// A SARIF 2.1.0 log with one run, on one line. A relative file name stays a relative URI.
std::string to_sarif(const Diagnostics& diagnostics);

/// GitHub Actions workflow commands, one line for each diagnostic.
std::string to_github(const Diagnostics& diagnostics);

}  // namespace assay
