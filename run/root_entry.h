#pragma once

#include "base/fd.h"
#include "run/run.h"

namespace assay {

/// Finds the policy's root, or returns "" for none. Adds to the request's diagnostics whatever
/// rules the root or the uid out. Throws SetupError.
std::string settle_root(RunRequest& request, const FileSystem& disk);

/// Moves this process into the root and the identity that the policy asks for, if any.
class RootEntry {
 public:
  /// Takes the host's `context`, with its `root` set, and makes it the command's. Throws
  /// SetupError.
  RootEntry(const RunRequest& request, Context& context);

  /// The request's audit log, which is the host's file also under a root. Throws SetupError.
  Fd open_log(const Plan& plan) const;

  /// Reports what the root keeps from being as the plan says.
  void check(const Plan& plan, Diagnostics& diagnostics) const;

 private:
  const RunRequest& request_;
  const Context& context_;
  Fd log_;
  bool is_whole_ = true;
};

}  // namespace assay
