#include <malloc.h>

#include "base/fd.h"
#include "cli/commands/commands.h"
#include "cli/render/console.h"
#include "sandbox/process/signals.h"

int main(int argc, char** argv) {
  using namespace assay;
  // Merging the fast bins later would write to most pages of the heap, which costs after a fork.
  mallopt(M_MXFAST, 0);
  mallopt(M_TOP_PAD, 1 << 20);  // or a start gives pages back, only to take them again
  reserve_standard_descriptors();
  int status = kExitFailure;
  try {
    status = dispatch({argv, static_cast<size_t>(argc)});
  } catch (const HelpRequested& help) {
    if (write_all(STDOUT_FILENO, help.text)) status = 0;
  } catch (const std::exception& error) {
    print_err(notice_of(error).text);
  }
  erase_progress();
  if (status < 0) die_by(-status);
  _exit(status);  // nothing is buffered, and static destructors would only cost page faults
}
