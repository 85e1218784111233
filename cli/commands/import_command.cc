#include "base/json.h"
#include "cli/commands/commands.h"
#include "cli/options/output_file.h"
#include "cli/render/console.h"
#include "policy/import/import.h"
#include "policy/input_file.h"
#include "policy/language/writer.h"
#include "sandbox/host_context.h"

namespace assay {

int run_import(CommandLine& line) {
  std::optional<ForeignFormat> from;
  std::string file;
  line.choice<ForeignFormat>("--from", "The file's format (default: told from its keys)", from);
  line.operand("FILE", "The other tool's policy; - is standard input", file);
  OutputFile output(line, "-");
  const OutputFormat format = line.parse_with_format();
  output.check();

  Diagnostics diagnostics;
  const std::optional<std::string> bytes = read_input(file, diagnostics);
  if (bytes && !from) {
    from = require_foreign_format(source_name(file), *bytes, diagnostics);
    if (from) print_err(labelled("INFO", fmt::format("The format is {}", name_of(*from))));
  }
  std::optional<Policy> policy;
  if (bytes && from) {
    const SettingsRoot root =
        from == ForeignFormat::Codex
            ? codex_settings_root(file)
            : claude_settings_root(file, host_variable("HOME"), host_variable("CLAUDE_CONFIG_DIR"));
    policy = import_policy(*from, source_name(file), *bytes, diagnostics, root);
  }
  print_diagnostics(diagnostics);
  if (!policy) return exit_status_for(diagnostics);
  output.write(*policy, format);
  return 0;
}

}  // namespace assay
