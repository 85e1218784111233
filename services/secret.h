#pragma once

#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace assay::services {

/// Puts a secret into requests, and takes it and the run's other secrets out of responses.
class Secret {
 public:
  /// All are printable ASCII, and a secret has at least 8 bytes.
  Secret(std::string value, std::string stand_in, const std::set<std::string>& others = {});

  /// A field's value with the secret in place of the stand-in, also inside Basic credentials.
  std::string swapped_into(std::string_view field) const;

  /// Extends `blanked` to a copy of `text` with a * for each byte of a secret, be it plain or in
  /// Base64, with any of its bytes percent-encoded or escaped for JSON. Since `text` itself stays,
  /// blanking one secret cannot hide another that overlaps it.
  void blank(std::string_view text, std::string& blanked) const;

  // A stream is blanked as it grows. These say how much of its end must wait for what follows.

  /// The least: what starts like the secret.
  size_t unfinished_in(std::string_view text) const;
  /// Enough for any secret of this length. Unlike the least, it tells nothing to a command that
  /// has a guess echoed at the end of a packet and watches what is held.
  size_t doubtful_in(std::string_view text) const;

 private:
  struct Spelling {
    std::string word;
    bool in_url;   ///< a % may start an escape
    bool in_json;  ///< a backslash may

    /// Its size at the start of `text`, or 0. It is more than `text` has if that ends within it.
    size_t size_in(std::string_view text) const;
  };

  std::string value_;
  std::string stand_in_;
  std::vector<Spelling> spellings_;
  std::string leads_ = "%\\";  ///< what an escape can start with
  size_t longest_ = 0;         ///< with every byte escaped
};

}  // namespace assay::services
