#include "base/text.h"
#include "cli/commands/commands.h"
#include "cli/inputs.h"
#include "cli/output_file.h"
#include "cli/render/console.h"
#include "policy/language/policy_json.h"
#include "policy/language/reader.h"

namespace assay {
namespace {

OutputFormat parse_with_format(CommandLine& line) {
  OutputFormat format{};
  line.format(format);
  line.parse();
  return format;
}

}  // namespace

int run_list(CommandLine& line) {
  const OutputFormat format = parse_with_format(line);
  Json all = Json::array();
  std::string text;
  for (const CatalogEntry& entry : user_catalog().list()) {
    all.push_back({{"name", entry.name},
                   {"kind", name_of(entry.kind)},
                   {"file", entry.file.empty() ? Json() : Json(entry.file)},
                   {"summary", entry.summary}});
    text += padded(printable(entry.name), 13) + padded(std::string(name_of(entry.kind)), 10) +
            printable(entry.file.empty() ? entry.summary : entry.file) + "\n";
  }
  print_out(format == OutputFormat::JsonText ? json_line({{"policies", all}}) : text);
  return 0;
}

int run_show(CommandLine& line) {
  std::vector<std::string> names;
  line.operands("POLICY", "A name or a file; several are merged", names);
  const OutputFormat format = parse_with_format(line);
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
  parse_with_format(line);  // it is JSON either way
  print_out(policy_schema());
  return 0;
}

int run_init(CommandLine& line) {
  OutputFile output(line, "assay.yaml");
  const OutputFormat format = parse_with_format(line);
  output.check();
  if (format == OutputFormat::Text) {
    output.write(starter_policy());
    return 0;
  }
  Diagnostics none;
  Policy policy = read_policy("", starter_policy(), none).value();
  output.write(json_line(to_json(policy, Defaults::Omit)));
  return 0;
}

}  // namespace assay
