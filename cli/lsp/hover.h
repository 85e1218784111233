#pragma once

#include "cli/lsp/schema.h"
#include "cli/lsp/workspace.h"

namespace assay::lsp {

struct Hover {
  Extent extent;
  std::string text;
};

/// The meaning of the key at `offset`, or what the path or the policy's name there stands for.
std::optional<Hover> hover(const OpenDocument& document, size_t offset, const Schema& schema,
                           const Workspace& workspace);

/// The policy that the entry of `extends` or `without` at `offset` names.
std::optional<PolicyLocation> definition(const OpenDocument& document, size_t offset,
                                         const Schema& schema, const Workspace& workspace);

/// A key's description, its kind of value and its default.
std::string meaning_of(const Shape& shape);

}  // namespace assay::lsp
