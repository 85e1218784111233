#pragma once

#include <string>
#include <vector>

#include "compiler/host/resolver.h"
#include "compiler/rules/access.h"
#include "compiler/rules/expand.h"

namespace assay {

/// How much of the tree at a path is meant.
enum class Reach { Self, Beneath, Tree };

/// One canonical path that a rule applies to.
struct Place {
  std::string path;
  FileKind kind = FileKind::Missing;
  Reach reach = Reach::Self;
  Accesses accesses;
  std::vector<std::string> aliases;  ///< of a denied path: its names through bind mounts
  int descriptor = -1;               ///< of an inherited stream, whose file may have no name

  /// If not empty, the place is each name beneath `path` that matches this, now or later.
  std::vector<std::string> glob;
  std::vector<std::string> except;  ///< last names that the pattern leaves out
  std::vector<std::string> spared;  ///< matches that it leaves out, with all beneath them

  /// The path and its aliases.
  std::vector<std::string_view> names() const {
    std::vector<std::string_view> all{path};
    all.insert(all.end(), aliases.begin(), aliases.end());
    return all;
  }
};

/// How what the kernel will do compares with what a rule says.
enum class Fidelity { Exact, Narrower, Wider };

/// A rule whose `base` is canonical and whose wildcards have been matched against the disk.
struct ResolvedRule : ExpandedRule {
  std::vector<Link> links;  ///< on the way to `base`
  std::vector<Place> places;
  Fidelity fidelity = Fidelity::Exact;
  std::string_view remark;  ///< why it is not exact; a string literal

  /// Keeps the worst fidelity, and the first remark about it.
  void lower_fidelity(Fidelity to, std::string_view why) {
    if (to <= fidelity) return;
    fidelity = to;
    remark = why;
  }
};

}  // namespace assay
