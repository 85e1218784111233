#pragma once

#include "base/json.h"
#include "compiler/targets/report.h"

namespace assay {

/// As "report" in schemas/plan.schema.json.
Json report_json(const Report& report);

}  // namespace assay
