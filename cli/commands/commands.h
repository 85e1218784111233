#pragma once

#include <span>

#include "cli/options/command_line.h"

// Each command returns an exit status, or minus the signal to die by.

namespace assay {

int run_sandbox(CommandLine& line);
int run_doctor(CommandLine& line);
int run_validate(CommandLine& line);
int run_lint(CommandLine& line);
int run_fix(CommandLine& line);
int run_compile(CommandLine& line);
int run_list(CommandLine& line);
int run_show(CommandLine& line);
int run_schema(CommandLine& line);
int run_init(CommandLine& line);
int run_explain(CommandLine& line);
int run_diff(CommandLine& line);
int run_test(CommandLine& line);
int run_learn(CommandLine& line);
int run_import(CommandLine& line);
int run_changes_show(CommandLine& line);
int run_changes_apply(CommandLine& line);
int run_changes_discard(CommandLine& line);
int run_home_path(CommandLine& line);
int run_home_clean(CommandLine& line);
int run_lsp(CommandLine& line);

/// Runs the command that `arguments` names. Throws SetupError and HelpRequested.
int dispatch(std::span<char*> arguments);

}  // namespace assay
