#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/fd.h"
#include "run/notice.h"

namespace assay::clones {

/// What a launcher that was forked from the library's caller has, and an executed one has not.
class Inheritance {
 public:
  /// Gives up the caller's signal handlers, saved ids, buffered output, writable shared mappings,
  /// and descriptors other than `spared`, which are above 2. Throws SetupError.
  explicit Inheritance(std::span<const int> spared);

  /// The numbers of the descriptors that the caller had.
  const std::vector<int>& descriptors() const { return descriptors_; }

  /// What the caller must be told.
  const Notices& notices() const { return notices_; }

  /// For the template. Takes the caller's name back, and wipes each variable that the template is
  /// not given from the block that the caller started with, which /proc/PID/environ shows.
  void enter_template() const;

 private:
  std::vector<int> descriptors_;
  Notices notices_;
  std::span<char> first_environment_;
  std::array<char, 16> name_{};
};

}  // namespace assay::clones
