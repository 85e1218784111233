#pragma once

#include <map>
#include <string>

#include "policy/import/importer.h"

namespace assay {

/// File rules in which the longest path decides, as in Codex. In Assay a deny wins at any depth,
/// so what is opened again inside one is left out, or else the grant around it is.
class NestedPaths {
 public:
  enum class Access { Deny, Read, Write };

  explicit NestedPaths(Importer& in) : in_(in) {}

  /// `path` is a rule's path without wildcards. Of two entries for one path the stricter holds.
  void add(const std::string& path, Access access, const Span& span);
  /// Makes `names` read-only in each writable path, but for those with an entry of their own.
  void protect(Names names);
  bool has(const std::string& path, Access access) const;

  void write_rules();

 private:
  struct Entry {
    std::string path;
    Access access;
    Span span;
    Entry* parent = nullptr;
    bool grants_inside = false;
    bool dropped = false;
    Access around = Access::Deny;    ///< what the rules for its parents grant
    Access ceiling = Access::Write;  ///< the most that their denies leave
  };

  void link_parents();
  void drop_denies_with_holes();
  void write_rule(Entry& entry);

  Importer& in_;
  std::map<std::string, Entry> entries_;  ///< parents come first
  size_t added_ = 0;
  size_t bytes_ = 0;
};

}  // namespace assay
