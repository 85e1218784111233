#pragma once

#include "compiler/analysis/learn.h"

namespace assay {

/// Sets the lesson's network mode and its exceptions.
void learn_network(const std::set<Traffic>& traffic, Lesson& lesson);

}  // namespace assay
