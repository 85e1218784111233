#include "cli/commands/commands.h"
#include "sandbox/process/external_launch.h"

namespace assay {

int run_inside(CommandLine& line) {
  int job = -1;
  line.operand("DESCRIPTOR", "The file that holds the job", [&](const std::string& text) {
    job = CommandLine::whole_number("DESCRIPTOR", text, 3, 1 << 30);
  });
  line.parse();
  keep_from_inside(job, line.memory());
}

}  // namespace assay
