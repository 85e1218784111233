#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace assay::services {

/// Puts a secret into requests, and takes it out of responses.
class Secret {
 public:
  /// Both are printable ASCII, and `value` has at least 8 bytes.
  Secret(std::string value, std::string stand_in);

  /// A field's value with the secret in place of the stand-in, also inside Basic credentials.
  std::string swapped_into(std::string_view field) const;

  /// Writes a * over each byte of the secret in `text`, be it plain, percent-encoded, escaped for
  /// JSON or in Base64. The length stays.
  void blank(std::string& text) const;

  // A stream is blanked as it grows. These say how much of its end must wait for what follows.

  /// The least: what starts like the secret.
  size_t unfinished_in(std::string_view text) const;
  /// Enough for any secret of this length. Unlike the least, it tells nothing to a command that
  /// has a guess echoed at the end of a packet and watches what is held.
  size_t doubtful_in(std::string_view text) const;

 private:
  std::string value_;
  std::string stand_in_;
  std::vector<std::string> spellings_;  ///< the longest first
};

}  // namespace assay::services
