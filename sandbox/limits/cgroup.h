#pragma once

#include <string>

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// A cgroup v2 for one run, if this process has been delegated a place for one. It is removed when
/// this ends, by which time it must be empty.
class Cgroup {
 public:
  /// Makes none if `limits` has nothing for it to hold, or if this process will not stay where it
  /// can reach one.
  explicit Cgroup(const Limits& limits, bool stays_in_reach = true);
  Cgroup(const Cgroup&) = delete;
  Cgroup& operator=(const Cgroup&) = delete;
  ~Cgroup();

  /// Whether there is a limit that a cgroup could hold.
  bool is_wanted() const { return wanted_; }
  Flags<Resource> holds() const { return holds_; }
  /// A process joins by writing "0" to this.
  int entrance() const { return entrance_.get(); }

  /// The limits that have killed or refused something.
  Flags<Resource> reached() const;

 private:
  bool create_in(const std::string& parent, const Limits& limits);
  bool keep_limits_of(const std::string& other) const;

  bool wanted_;
  std::string path_;
  Flags<Resource> holds_;
  Fd entrance_;
};

}  // namespace assay
