#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policy/import/importer.h"

namespace assay {

/// Which variables another sandbox passes on. A name may hold "*" and "?".
class EnvFilter {
 public:
  explicit EnvFilter(Importer& in) : in_(in) {}

  /// From now on, only the names given to `keep` are passed on.
  void keep_only();
  void keep(std::string_view name, const Span& span);
  /// Wins over `keep`, in any letter case.
  void drop(std::string_view name, const Span& span);
  /// Whether the names given to `keep` let `name` through, in any letter case.
  bool is_kept(std::string_view name, const Span& span);

  /// Sets `env`. Assay has no list of variables to drop, so a name is emptied, and a pattern
  /// makes the mode strict. Variables that are set afterwards keep their values.
  void apply();

 private:
  bool admit(std::string_view name, const Span& span);
  bool may_be_dropped(const std::string& name) const;

  Importer& in_;
  bool lists_kept_ = false;
  std::vector<Reference> kept_;
  std::vector<Reference> dropped_names_;
  std::vector<Reference> dropped_patterns_;
  size_t bytes_ = 0;
};

}  // namespace assay
