#pragma once

#include <optional>
#include <string>

#include "policy/language/policy.h"

namespace assay {

/// The text of one policy file, which can be added to while its comments and layout stay.
/// Each edit is read back, and made only if the text then means what it should.
class PolicyEditor {
 public:
  /// `bytes` are a valid policy. If they cannot be edited safely, the editor works on the same
  /// policy in a plain form, and `obstacle` says why.
  explicit PolicyEditor(std::string_view bytes);

  /// Adds `value`, which is YAML on one line, to the list at a key such as "net.connect".
  /// Returns false, and adds nothing, if the language has no such value.
  bool append(std::string_view key, const std::string& value);
  /// Likewise gives a key that is absent a single value.
  bool set(std::string_view key, const std::string& value);
  /// Adds `rights` to the allow rule with that index in `own().rules`.
  void grant(size_t rule, Rights rights);

  /// The policy of this file alone, without what it extends.
  const Policy& own() const { return own_; }
  /// In the file's own line ends.
  std::string bytes() const;
  /// Empty while `bytes` are fit to replace the file.
  const std::string& obstacle() const { return obstacle_; }

 private:
  bool add(std::string_view key, const std::string& value, bool is_list);
  void commit(const std::string& edited, const Policy& meant);
  void give_up(std::string reason, const Policy& policy);

  std::string text_;
  Policy own_;
  bool has_mark_ = false;  ///< a byte-order mark
  bool has_crlf_ = false;
  std::string obstacle_;
};

}  // namespace assay
