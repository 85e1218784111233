#pragma once

// How an instrumented process tells assay_watch of a report. It may be confined, may have no
// descriptors left, and may end unnoticed. So the alarm is a futex in the first page of the file
// that it runs: waking that takes no permission, and reaches whoever else has mapped the file.
// The report's text goes to a log that is mapped at the start, if the process can open it then.

#include <array>
#include <atomic>

namespace assay::sanitizers {

/// Lies beside the instrumented program, or in a directory above it.
constexpr const char* kLogName = "sanitizer-reports";

struct Log {
  std::atomic<unsigned> used;
  std::array<char, 1 << 20> text;
};

}  // namespace assay::sanitizers
