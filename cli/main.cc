#include <malloc.h>

#include <exception>

#include "base/fd.h"
#include "base/setup_error.h"
#include "cli/commands/commands.h"
#include "cli/render/console.h"
#include "cli/render/terminal.h"
#include "sandbox/process/signals.h"

namespace assay {

namespace {

int run_arguments(std::span<char*> arguments) {
  try {
    return dispatch(arguments);
  } catch (const HelpRequested& help) {
    if (write_all(STDOUT_FILENO, help.text)) return 0;
  } catch (const SetupError& error) {
    print_error(error.what(), error.hint());
  } catch (const std::exception& error) {
    print_error(error.what(), "");
  }
  return kExitFailure;
}

}  // namespace
}  // namespace assay

int main(int argc, char** argv) {
  // Merging the fast bins later would write to most pages of the heap, which costs after a fork.
  mallopt(M_MXFAST, 0);
  assay::reserve_standard_descriptors();
  const int status = assay::run_arguments({argv, static_cast<size_t>(argc)});
  assay::erase_progress();
  if (status < 0) assay::die_by(-status);
  _exit(status);  // nothing is buffered, and static destructors would only cost page faults
}
