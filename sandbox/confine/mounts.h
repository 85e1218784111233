#pragma once

#include <string>

#include "base/fd.h"
#include "compiler/plan/plan.h"

namespace assay {

/// Maps this process's user and group to themselves.
class IdentityMap {
 public:
  IdentityMap();

  /// Moves into a new user namespace. Allocates nothing, and returns false with errno set.
  bool enter_user_namespace() const;

 private:
  std::string uid_map_;
  std::string gid_map_;
};

/// Puts a plan's masks in place. The methods run in the child: they allocate nothing, and return
/// false with errno set.
class MaskMounter {
 public:
  explicit MaskMounter(const Plan& plan) : plan_(plan) {}

  /// Moves into a private mount namespace, through a user namespace if need be, and checks that
  /// mounts can be made there.
  bool enter_namespace() const;

  bool apply() const;

  static bool put_on(const Mask& mask);

  /// Attaches the detached mount `tree` where no path leads.
  static bool bury(const Fd& tree);

 private:
  bool pin_ancestors() const;

  const Plan& plan_;
  IdentityMap identity_;
};

}  // namespace assay
