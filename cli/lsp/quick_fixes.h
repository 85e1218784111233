#pragma once

#include "cli/lsp/workspace.h"

namespace assay::lsp {

struct QuickFix {
  std::string title;
  Edit edit;
  bool mends;  ///< rather than accepts
};

/// The edits that mend or accept `problem`, and that are sure to change nothing else.
std::vector<QuickFix> quick_fixes(const Problem& problem, const OpenDocument& document);

}  // namespace assay::lsp
