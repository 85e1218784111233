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
  ForeignFormat from{};
  std::string file;
  line.choice<ForeignFormat>("--from", "The file's format", from);
  line.required("--from");
  line.operand("FILE", "The other tool's policy; - is standard input", file);
  OutputFile output(line, "-");
  const OutputFormat format = line.parse_with_format();
  output.check();

  Diagnostics diagnostics;
  const std::optional<std::string> bytes = read_input(file, diagnostics);
  const SettingsRoot root =
      claude_settings_root(file, host_variable("HOME"), host_variable("CLAUDE_CONFIG_DIR"));
  const std::optional<Policy> policy =
      bytes ? import_policy(from, source_name(file), *bytes, diagnostics, root) : std::nullopt;
  print_diagnostics(diagnostics);
  if (!policy) return exit_status_for(diagnostics);
  output.write(*policy, format);
  return 0;
}

}  // namespace assay
