#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "compiler/host/context.h"

namespace assay {

/// Whether `variable`, as NAME=VALUE, is one that `net.upstream: env` goes by.
bool is_upstream_variable(std::string_view variable);

/// Gives `compile_upstream` these `variables` to fall back on. They enter the context without a
/// name, as "=NAME=VALUE", so no policy can refer to them and no command inherits them.
void offer_upstream(Context& context, const std::vector<std::string>& variables);

}  // namespace assay
