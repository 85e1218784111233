#pragma once

#include <vector>

#include "compiler/host/context.h"
#include "compiler/rules/command.h"
#include "compiler/rules/network.h"

namespace assay {

/// The rules that Assay adds to a policy so that programs can start: the temporary directory
/// always, and the command's files and the system's as `policy.baseline` says.
std::vector<Rule> implicit_rules(const Policy& policy, const NetRules& net, const Command& command);

/// Rules that let the command reopen its standard streams, as /dev/stdout and the like.
std::vector<ResolvedRule> stream_rules(const Policy& policy, const Context& context);

}  // namespace assay
