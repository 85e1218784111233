#include "base/json.h"
#include "base/text.h"
#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/options/output_file.h"
#include "cli/render/console.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "sandbox/host_context.h"

namespace assay {

int run_list(CommandLine& line) {
  const OutputFormat format = line.parse_with_format();
  Json all = Json::array();
  std::string text;
  for (const CatalogEntry& entry : user_catalog().list()) {
    all.push_back({{"name", entry.name},
                   {"kind", name_of(entry.kind)},
                   {"file", entry.file.empty() ? Json() : Json(entry.file)},
                   {"summary", entry.summary}});
    text += fmt::format("{:11}  {:8}  {}\n", printable(entry.name), name_of(entry.kind),
                        printable(entry.file.empty() ? entry.summary : entry.file));
  }
  print_out(format == OutputFormat::JsonText ? json_line({{"policies", all}}) : text);
  return 0;
}

int run_show(CommandLine& line) {
  std::vector<std::string> names;
  line.operands("POLICY", "A name or a file; several are merged", names);
  const OutputFormat format = line.parse_with_format();
  Diagnostics diagnostics;
  const std::optional<Policy> policy = names.size() == 1
                                           ? load_operand(names[0], diagnostics)
                                           : user_catalog().load_all(names, diagnostics);
  if (report_errors(diagnostics)) return exit_status_for(diagnostics);
  print_out(format == OutputFormat::JsonText ? json_line(to_json(*policy, Defaults::Write))
                                             : write_policy(*policy));
  return 0;
}

int run_schema(CommandLine& line) {
  line.parse_with_format();  // it is JSON either way
  print_out(policy_schema());
  return 0;
}

int run_init(CommandLine& line) {
  OutputFile output(line, "assay.yaml");
  const OutputFormat format = line.parse_with_format();
  output.check();
  if (format == OutputFormat::Text) {
    output.write(starter_policy());
  } else {
    Diagnostics none;
    output.write(read_policy("", starter_policy(), none).value(), format);
  }
  return 0;
}

}  // namespace assay
