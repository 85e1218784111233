#pragma once

#include <span>

#include "compiler/rules/evaluator.h"

namespace assay {

/// Warns of allow rules that do not do what their author probably meant.
void lint(std::span<const ResolvedRule> rules, const Evaluator& evaluator,
          Diagnostics& diagnostics);

}  // namespace assay
