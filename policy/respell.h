#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "policy/diagnostic.h"

namespace assay {

/// `text` as a YAML scalar that can stand anywhere, with quotes only if it may need them.
std::string yaml_scalar(std::string_view text);

/// Gives `diagnostic`, which is about the scalar `written`, the replacement that makes it `meant`.
/// A scalar with an escape, an anchor, a tag or a line break gets none, as its span is not exact.
void respell(Diagnostic& diagnostic, std::string_view written,
             std::optional<std::string_view> meant);

}  // namespace assay
