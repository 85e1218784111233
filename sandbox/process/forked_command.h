#pragma once

#include <functional>
#include <span>
#include <vector>

#include "sandbox/confine/pre_exec.h"

namespace assay {

/// A command that is a function of this process, and runs in a fork of it with no exec.
struct ForkedCommand {
  std::function<int()> main;  ///< returns the exit status
  std::vector<int> retired;   ///< descriptors that objects in its memory may still name
};

/// Puts a descriptor that can do nothing under each of `numbers`. So an object that still names one
/// gets EBADF, and never another's file. Returns false with errno set.
bool retire_descriptors(std::span<const int> numbers);

/// Closes all from `first` to `last`. Returns false if any may still be open.
bool close_descriptors(int first, int last);

/// Takes the place of the last steps and of execve in a confined process. It gives up what exec
/// would have taken away, but for the memory, and runs the command.
[[noreturn]] void run_forked(const ForkedCommand& command, const Confinement& confinement,
                             char* const* environment) noexcept;

}  // namespace assay
