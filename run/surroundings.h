#pragma once

#include "run/notice.h"
#include "sandbox/private_home.h"

namespace assay {

/// What Assay puts on the disk for one run: the private home, and the plan's files.
class Surroundings {
 public:
  /// If the policy's private home cannot be had, changes `context` to one for this run alone.
  Surroundings(const Policy& policy, Context& context);

  /// Throws SetupError.
  void prepare(const Plan& plan);

  /// To be told before the start.
  Notices warnings() const;

 private:
  const Context& context_;
  std::optional<HomeDirectory> home_;
  std::optional<Notice> no_home_;
  int list_error_ = 0;
};

/// Writes the plan's files. Throws SetupError.
void write_files(const Plan& plan);

}  // namespace assay
