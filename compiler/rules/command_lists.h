#pragma once

#include <vector>

#include "compiler/rules/canonicalize.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/evaluator.h"

namespace assay {

/// What names in `commands` are looked up with.
struct CommandSearch {
  const Context& context;
  const Environment& environment;
  Resolver& resolver;
};

/// Rules that give the execute right to the listed programs, their interpreters and their loaders.
std::vector<ResolvedRule> listed_programs(const CommandLists& commands, const CommandSearch& search,
                                          Horizon horizon, Diagnostics& diagnostics);

/// Leaves `rules` granting execution only where `listed` does too.
void narrow_execution(std::vector<ResolvedRule>& rules, std::vector<ResolvedRule> listed,
                      Diagnostics& diagnostics);

/// Whether the canonical `program` is one that is to run unconfined. Reports that as wider, as it
/// does every entry if `program` is empty. One that `files` lets the sandbox change is an error.
bool is_unsandboxed(const std::string& program, const CommandLists& commands,
                    const CommandSearch& search, const Evaluator& files, Diagnostics& diagnostics);

}  // namespace assay
