#include "cli/lsp/bounded_disk.h"

namespace assay::lsp {

FileStatus BoundedDisk::status(const std::string& path) const {
  const auto [entry, fresh] = statuses_.try_emplace(path);
  if (fresh) entry->second = disk_.status(path);
  return entry->second;
}

Listing BoundedDisk::list(const std::string& directory) const {
  if (const auto known = listed_.find(directory); known != listed_.end()) return known->second;
  if (listed_.size() == kMaxListedDirectories || entries_ == kMaxListedEntries) {
    cut_short_ = true;
    return {};
  }
  Listing listing = disk_.list(directory);
  if (listing.entries.size() > kMaxListedEntries - entries_) {
    listing.entries.resize(kMaxListedEntries - entries_);
    cut_short_ = true;
  }
  entries_ += listing.entries.size();
  return listed_[directory] = std::move(listing);
}

}  // namespace assay::lsp
