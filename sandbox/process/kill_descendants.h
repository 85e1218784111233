#pragma once

namespace assay {

/// Kills and reaps every descendant of this process, which must be a child subreaper with one
/// thread. Allocates nothing.
void kill_descendants();

}  // namespace assay
