#pragma once

#include <string>
#include <variant>
#include <vector>

// Edits of YAML text that leave the rest of it as it is. The text is valid, and each value is YAML
// on one line. On an unusual layout the result may be wrong, so read it back.

namespace assay {

/// Keys and list indexes, from the root down. The keys at its end need not exist.
using YamlPath = std::vector<std::variant<std::string, size_t>>;

/// Why an edit in one place could change another or not suit the file, or null.
const char* obstacle_to_editing(const std::string& text);

/// With `value` at the end of the list at `path`. A single value there becomes its first item.
std::string with_item(const std::string& text, const YamlPath& path, const std::string& value);

/// With `value` in place of the unquoted scalar at `path`.
std::string with_value(const std::string& text, const YamlPath& path, const std::string& value);

}  // namespace assay
