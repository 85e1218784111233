#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace assay::lsp {

/// The absolute path that `uri` names, if it is that of a file on this machine.
std::optional<std::string> path_of_uri(std::string_view uri);

std::string uri_of_path(std::string_view absolute_path);

}  // namespace assay::lsp
