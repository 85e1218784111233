#include "run/clones/records.h"

#include <algorithm>
#include <cstring>

#include "base/wire.h"

namespace assay::clones {

void Ledger::feed(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view part =
        bytes.substr(0, owed_ > 0 ? owed_ : sizeof(Record) - head_.size());
    bytes.remove_prefix(part.size());
    if (owed_ > 0) {
      *stream_ += part;
      owed_ -= part.size();
    } else if (head_.append(part).size() == sizeof(Record)) {
      Record record{};
      std::memcpy(&record, head_.data(), sizeof(record));
      head_.clear();
      enter(record);
    }
  }
}

void Ledger::enter(const Record& record) {
  using Kind = Record::Kind;
  if (!ready_) {
    require_intact(record.kind == Kind::Ready);
    ready_ = true;
    return;
  }
  require_intact(record.clone < clones_.size() && !clones_[record.clone].end);
  Clone& clone = clones_[record.clone];
  if (record.kind == Kind::Output || record.kind == Kind::Errors) {
    stream_ = &clone.streams[record.kind == Kind::Output ? 0 : 1];
    owed_ = record.value;
  } else {
    require_intact(record.kind == Kind::Ended || record.kind == Kind::NotStarted);
    clone.end = record;
  }
}

}  // namespace assay::clones
