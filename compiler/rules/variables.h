#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "compiler/host/context.h"
#include "policy/diagnostic.h"

namespace assay {

/// The value of `${name}`, or nothing and an error at `span`.
std::optional<std::string> variable_value(std::string_view name, const Context& context,
                                          const Span& span, Diagnostics& diagnostics);

/// The value of the `{NAME}` that `rest` starts with, which is taken off it. Fails likewise.
std::optional<std::string> take_braced_variable(std::string_view& rest, const Context& context,
                                                const Span& span, Diagnostics& diagnostics);

/// The rule path for the file `path`, through a variable where one leads there.
std::string with_variables(std::string_view path, const Context& context);

}  // namespace assay
