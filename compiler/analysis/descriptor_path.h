#pragma once

#include <optional>
#include <string>

#include "compiler/host/resolver.h"

namespace assay {

/// A descriptor of the process that opens a path such as /dev/stdout or /proc/self/fd/3.
struct NamedDescriptor {
  enum class Target {
    Closed,
    File,       ///< anything with a path, be it deleted since
    Memory,     ///< from memfd_create
    Pipe,       ///< also assumed when the disk is left out
    Unopenable  ///< a socket or an anonymous inode
  };

  int number;
  Target target;

  /// Landlock has no say over what is on no mounted file system.
  bool is_beyond_rules() const { return target != Target::File && target != Target::Closed; }
};

/// The descriptor that a resolved path stands for, if it stands for one.
std::optional<NamedDescriptor> descriptor_behind(const Resolution& file);

}  // namespace assay
