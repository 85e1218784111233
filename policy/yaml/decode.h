#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "policy/source.h"

namespace assay {

/// Turns a file's bytes into UTF-8 with LF line ends and no byte-order mark.
/// Throws FatalDiagnostic when they are not UTF-8 or UTF-16 text.
std::shared_ptr<const Source> decode(std::string name, std::string_view bytes);

}  // namespace assay
