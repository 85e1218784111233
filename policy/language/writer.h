#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <string_view>

#include "policy/language/policy.h"

namespace assay {

/// `text` as a double-quoted YAML scalar. YAML cannot hold a byte that is not UTF-8, so each of
/// those becomes "?", which in a rule's path matches it.
std::string yaml_string(std::string_view text);

/// Whether to write the settings that a policy leaves to their defaults.
enum class Defaults { Write, Omit };

/// The policy as a document of the policy language.
nlohmann::ordered_json to_json(const Policy& policy, Defaults defaults);

/// The policy as YAML, one rule to a line. It reads back as the same policy.
std::string write_policy(const Policy& policy, Defaults defaults = Defaults::Write);

/// One allow rule as a line of `fs.allow`, without the leading "- ".
std::string write_allow_rule(std::string_view path, Rights rights);

}  // namespace assay
