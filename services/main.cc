// The program that holds the secrets of `net.services`. Assay starts it for a run that has some.

#include <sys/prctl.h>

#include <csignal>

#include "base/setup_error.h"
#include "services/confinement.h"
#include "services/event_loop.h"

namespace assay::services {
namespace {

ServiceSetup read_setup() {
  const Fd input(STDIN_FILENO);
  std::string bytes;
  std::array<char, 4096> buffer{};
  for (ssize_t size = 0; (size = read(input.get(), buffer.data(), buffer.size())) > 0;)
    bytes.append(buffer.data(), static_cast<size_t>(size));
  return unpack_setup(bytes);
}

void serve() {
  if (prctl(PR_SET_DUMPABLE, 0) != 0 || signal(SIGPIPE, SIG_IGN) == SIG_ERR)
    throw SetupError("it cannot hide its memory: " + error_text(errno));
  const auto loop = std::make_unique<EventLoop>(read_setup());
  confine();
  if (send_packet(kServiceChannel, {ServicePacket::Kind::Ready})) loop->run();
}

}  // namespace
}  // namespace assay::services

int main(int argc, char** /*argv*/) {
  using namespace assay;
  if (argc != 1 || isatty(STDIN_FILENO) != 0) _exit(2);  // someone has run it by hand
  try {
    services::serve();
  } catch (const std::exception& error) {
    send_packet(kServiceChannel, {.text = error.what()});
    _exit(1);
  }
  _exit(0);
}
