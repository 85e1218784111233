#pragma once

#include "policy/diagnostic.h"

namespace assay {

enum class ReportFormat { Text, JsonText, Sarif, Github };
Names names_of(ReportFormat);

/// What `validate` or `lint` finds in some files, in the format asked for.
class CheckReport {
 public:
  explicit CheckReport(ReportFormat format) : format_(format) {}

  /// As text, prints the diagnostics and then the `verdict` at once.
  void add(const std::string& file, const Diagnostics& diagnostics, std::string_view verdict);
  /// Prints the other formats, and returns all that was added.
  const Diagnostics& finish() const;

 private:
  ReportFormat format_;
  Diagnostics all_;
};

}  // namespace assay
