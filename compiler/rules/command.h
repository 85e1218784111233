#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/rules/environment.h"
#include "compiler/rules/evaluator.h"

namespace assay {

/// A file that is opened to start the command.
struct Need {
  enum class Role {
    Command,
    Interpreter,
    Loader,
    Library,
    OptionalLibrary,  ///< the command may start without it
    SearchPath,       ///< the loader's list of directories; likewise
  };

  Role role;
  std::vector<std::string> paths;  ///< canonical; any one will do
  std::vector<std::string> names;  ///< the paths by which those are opened
};
Names names_of(Need::Role);

/// Why the command cannot start.
struct Obstacle {
  bool not_found = false;  ///< as opposed to found but not executable
  std::string message;
  std::string hint;
};

struct Command {
  std::string executable;  ///< what to pass to execve
  std::vector<std::string> arguments;
  std::vector<Need> needs;
  std::optional<Obstacle> obstacle;
};

/// Looks the context's command up as a shell would, and reads what it needs. Runs nothing.
Command inspect_command(const Context& context, const Environment& environment, Resolver& resolver);

/// Names the first needed file that the rules do not grant, and the rule that would.
std::optional<Obstacle> check_needs(const Command& command, std::span<const ResolvedRule> rules,
                                    const Evaluator& evaluator, const Context& context);

}  // namespace assay
