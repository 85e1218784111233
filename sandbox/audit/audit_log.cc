#include "sandbox/audit/audit_log.h"

#include "base/fd.h"

namespace assay {
namespace {

constexpr size_t kMaxSeenBytes = size_t{4} << 20U;
constexpr size_t kBytesPerEntry = 96;
constexpr size_t kMaxKeptRefusals = 256;

/// `detail` tells apart what one `op` covers.
std::string key_of(const AuditEvent& event, bool detail) {
  return std::string{static_cast<char>(event.op), static_cast<char>(event.verdict),
                     static_cast<char>(detail)} +
         event.target + event.real_address;
}

std::string key_of(const AuditEvent& event) {
  return key_of(event, event.access == Access::Entry || event.transport == Transport::Udp);
}

}  // namespace

AuditLog::AuditLog(int fd, Format format)
    : sink_([fd, format](const AuditEvent& event) {
        return write_all(fd, format == Format::Text ? to_text_line(event) : to_json_line(event));
      }) {}

// Whoever may create a file may write to it, so that is no news.
bool AuditLog::has_seen(const AuditEvent& event) const {
  return seen_.contains(key_of(event)) ||
         (event.access == Access::Write && seen_.contains(key_of(event, true)));
}

bool AuditLog::is_new(const AuditEvent& event) const {
  const std::lock_guard lock(mutex_);
  return !has_seen(event);
}

bool AuditLog::has_room_for_unlogged() const {
  const std::lock_guard lock(mutex_);
  return unlogged_.size() < kMaxKeptRefusals;
}

void AuditLog::keep_unlogged(AuditEvent event) {
  const std::lock_guard lock(mutex_);
  if (unlogged_.size() == kMaxKeptRefusals || has_seen(event)) return;
  seen_.insert(key_of(event));
  unlogged_.push_back(std::move(event));
}

void AuditLog::record(const AuditEvent& event) {
  const std::lock_guard lock(mutex_);
  // Forgetting makes an event appear again. It never hides one.
  if (seen_bytes_ > kMaxSeenBytes) {
    seen_.clear();
    seen_bytes_ = 0;
  }
  if (has_seen(event)) return;
  seen_.insert(key_of(event));
  seen_bytes_ += event.target.size() + kBytesPerEntry;

  if (!sink_(event)) write_error_ = errno;
  if (event.verdict != EventVerdict::Allowed && ++refusals_ <= kMaxKeptRefusals) {
    first_refusals_.push_back(event);
  }
}

}  // namespace assay
