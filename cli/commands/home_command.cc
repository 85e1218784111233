#include "cli/commands/commands.h"
#include "cli/render/console.h"
#include "sandbox/host_context.h"
#include "sandbox/private_home.h"

namespace assay {
namespace {

Context parse_project(CommandLine& line) {
  line.value("-w,--workdir", "DIR", "The project, if not the working directory", enter_directory);
  line.parse();
  return host_context();
}

}  // namespace

int run_home_path(CommandLine& line) {
  const std::string path = parse_project(line).private_home;
  print_out((isatty(STDOUT_FILENO) != 0 ? printable(path) : path) + "\n");
  return 0;
}

int run_home_clean(CommandLine& line) {
  HomeDirectory(parse_project(line)).empty();
  return 0;
}

}  // namespace assay
