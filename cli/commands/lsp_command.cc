#include <poll.h>

#include <csignal>

#include "cli/commands/commands.h"
#include "cli/commands/policy_inputs.h"
#include "cli/lsp/server.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay {
namespace {

bool has_input(int milliseconds) {
  pollfd input{STDIN_FILENO, POLLIN, 0};
  return poll(&input, 1, milliseconds) > 0;
}

}  // namespace

int run_lsp(CommandLine& line) {
  bool is_static = false;
  bool stdio = false;
  line.flag("--static", "Leave this machine's disk out, but for the policies", is_static);
  line.flag("--stdio", "Changes nothing; some editors add it", stdio);
  line.parse();

  (void)std::signal(SIGPIPE, SIG_IGN);
  const HostFileSystem disk;
  lsp::Server server({Machine(is_static).context, disk, user_catalog(), is_static});
  std::string block(size_t{1} << 16U, '\0');
  while (!server.has_ended()) {
    if (!has_input(0) && !write_all(STDOUT_FILENO, server.publish())) break;
    if (!has_input(-1)) continue;
    const ssize_t size = read(STDIN_FILENO, block.data(), block.size());
    if (size < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (size <= 0) break;
    if (!write_all(STDOUT_FILENO, server.receive({block.data(), static_cast<size_t>(size)}))) break;
  }
  return server.exit_status();
}

}  // namespace assay
