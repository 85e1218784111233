#pragma once

#include <memory>
#include <string>

#include "policy/source.h"

namespace assay {

/// One fast pass over YAML text that covers for yaml-cpp 0.7, which
/// - reads a few megabytes a second and buffers a whole flow collection before its first event,
///   so that it would find a broken limit only after seconds and gigabytes;
/// - takes a quote that is never closed as running to the end of the file;
/// - blames a tab indent on something else, or accepts it, yet refuses a tab on a blank line;
/// - has only obscure words for a code fence, a `//` comment or a no-break space;
/// - misreads the escapes `\_` and `\N`, and rejects JSON's surrogate pairs.
///
/// Returns the text to give to the parser, in which every token keeps its offset.
/// Throws FatalDiagnostic. Its SizeEstimate may count too little; the tree builder counts exactly.
std::string prescan(const std::shared_ptr<const Source>& source);

}  // namespace assay
