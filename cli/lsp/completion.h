#pragma once

#include "cli/lsp/schema.h"
#include "cli/lsp/workspace.h"

namespace assay::lsp {

struct Completion {
  /// With the protocol's numbers.
  enum class Kind { Variable = 6, Policy = 9, Key = 10, Value = 20 };

  Kind kind;
  std::string label;
  std::string documentation;
  Edit edit;           ///< within the line of the cursor, and around the cursor
  std::string filter;  ///< what the editor matches the start of the edit's extent against
};

/// All that can stand at `offset`. The editor narrows it down by what has been typed.
std::vector<Completion> complete(const OpenDocument& document, size_t offset, const Schema& schema,
                                 const Workspace& workspace);

}  // namespace assay::lsp
