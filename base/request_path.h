#pragma once

#include <string>
#include <string_view>

namespace assay {

struct RequestPath {
  std::string text;        ///< empty if there is a fault
  std::string_view fault;  ///< such as "has an encoded dot or slash"
};

/// The one spelling of a URL's path: without "." and ".." or repeated slashes, and with just those
/// bytes percent-encoded that must be. A path that servers read in different ways has a fault.
RequestPath normalize_request_path(std::string_view path);

}  // namespace assay
