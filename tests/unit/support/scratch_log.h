#pragma once

#include <cstdio>
#include <memory>
#include <string>

#include "sandbox/audit/audit_log.h"

namespace assay {

/// An audit log of text lines on a temporary file.
class ScratchLog {
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{std::tmpfile(), &std::fclose};

 public:
  AuditLog log{fileno(file_.get()), AuditLog::Format::Text};

  /// The first few kilobytes.
  std::string written() const {
    std::string text(4096, '\0');
    std::fseek(file_.get(), 0, SEEK_SET);
    text.resize(std::fread(text.data(), 1, text.size(), file_.get()));
    return text;
  }
};

inline AuditEvent refused_file(Access access, std::string path, std::string rule = "") {
  return {from_name<Op>(name_of(right_for(access))).value(), std::move(path), EventVerdict::Denied,
          std::move(rule), access};
}

}  // namespace assay
