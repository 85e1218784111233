#pragma once

#include <functional>
#include <mutex>
#include <string>
#include <unordered_set>
#include <vector>

#include "sandbox/audit/audit_event.h"

namespace assay {

/// Writes each distinct event once, in bounded memory, and keeps the first refusals for a summary.
/// Events may come from several threads.
class AuditLog {
 public:
  enum class Format { JsonLines, Text };

  /// Does not own `fd`.
  AuditLog(int fd, Format format);

  /// Takes each event in place of a file. Returns false, with errno set, if it could not.
  using Sink = std::function<bool(const AuditEvent&)>;
  explicit AuditLog(Sink sink) : sink_(std::move(sink)) {}

  /// Whether `event` would be written, as opposed to folded into an earlier one.
  bool is_new(const AuditEvent& event) const;
  void record(const AuditEvent& event);
  /// Keeps, without writing it, a refusal that nobody asked to have logged.
  void keep_unlogged(AuditEvent event);
  bool has_room_for_unlogged() const;
  void count_unobserved() { ++unobserved_; }

  const std::vector<AuditEvent>& first_refusals() const { return first_refusals_; }
  const std::vector<AuditEvent>& unlogged() const { return unlogged_; }
  size_t refusals() const { return refusals_; }
  /// Calls whose arguments could not be read.
  size_t unobserved() const { return unobserved_; }
  /// The errno of the last failed write, or 0.
  int write_error() const { return write_error_; }

 private:
  bool has_seen(const AuditEvent& event) const;

  Sink sink_;
  mutable std::mutex mutex_;
  std::unordered_set<std::string> seen_;
  size_t seen_bytes_ = 0;
  std::vector<AuditEvent> first_refusals_;
  std::vector<AuditEvent> unlogged_;
  size_t refusals_ = 0;
  size_t unobserved_ = 0;
  int write_error_ = 0;
};

}  // namespace assay
