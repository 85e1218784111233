#pragma once

#include "base/json.h"
#include "policy/language/writer.h"

namespace assay {

/// The policy as a document of the policy language.
Json to_json(const Policy& policy, Defaults defaults);
Json to_json(const Rule& rule);

}  // namespace assay
