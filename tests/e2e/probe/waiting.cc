// Socket calls that have to wait. Each experiment fails with EPROTO if a call ends otherwise than
// the kernel's own would.

#include <fcntl.h>

#include <array>
#include <atomic>
#include <csignal>
#include <thread>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

using namespace std::chrono_literals;

std::atomic<int> signals_seen = 0;

void count_signal(int signal, int flags) {
  struct sigaction action {};
  action.sa_handler = [](int) { ++signals_seen; };
  action.sa_flags = flags;
  sigaction(signal, &action, nullptr);
  signals_seen = 0;
}

long verdict(bool as_usual) {
  errno = EPROTO;
  return as_usual ? 0 : -1;
}

/// A listener with one connection in a queue that has room for no more.
class FullServer {
 public:
  explicit FullServer(const std::string& text) : address_(text) {
    socklen_t size = address_.size();
    if (bind(fd_.get(), address_.get(), size) != 0 || listen(fd_.get(), 0) != 0 ||
        (address_.family() != AF_UNIX && getsockname(fd_.get(), address_.get(), &size) != 0) ||
        connect(first_) != 0) {
      throw std::runtime_error("cannot serve on " + text);
    }
  }

  Fd client(int flags = 0) const { return Fd(socket(address_.family(), SOCK_STREAM | flags, 0)); }
  /// Returns an errno.
  int connect(const Fd& client) const {
    return ::connect(client.get(), address_.get(), address_.size()) == 0 ? 0 : errno;
  }
  void make_room() const { const Fd taken(accept(fd_.get(), nullptr, nullptr)); }
  int not_yet() const { return address_.family() == AF_UNIX ? EAGAIN : EINPROGRESS; }

 private:
  LocalAddress address_;
  Fd fd_ = client();
  Fd first_ = client();
};

long connect_without_waiting_long(const Operands& operands) {
  const FullServer server(operands.at(1));
  const Fd impatient = server.client();
  const timeval limit{0, 20'000};
  setsockopt(impatient.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
  return verdict(server.connect(server.client(SOCK_NONBLOCK)) == server.not_yet() &&
                 server.connect(impatient) == server.not_yet() &&
                 (fcntl(impatient.get(), F_GETFL) & O_NONBLOCK) == 0);
}

/// Signals come all the while. With SA_RESTART the call outlasts them, until the server makes room.
template <int Flags>
long connect_through_signals(const Operands& operands) {
  const FullServer server(operands.at(1));
  const Fd client = server.client();  // in a container, a signal could interrupt that too
  count_signal(SIGUSR1, Flags);
  const std::jthread rival([&](const std::stop_token& stop) {
    for (bool full = true; !stop.stop_requested(); std::this_thread::sleep_for(5ms)) {
      kill(getpid(), SIGUSR1);
      if (Flags == SA_RESTART && signals_seen > 3 && std::exchange(full, false)) server.make_room();
    }
  });
  return verdict(server.connect(client) == (Flags == SA_RESTART ? 0 : EINTR));
}

/// One sendmsg carries a descriptor and far more than a socket's buffer holds.
long send_much_with_descriptor(const Operands& /*operands*/) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return -1;
  const Fd near(ends[0]);
  const Fd far(ends[1]);
  std::string text(size_t{1} << 20U, '\0');
  for (size_t i = 0; i < text.size(); ++i) text[i] = static_cast<char>(i % 251);

  using Control = std::array<size_t, 3>;  // a cmsghdr and one descriptor
  std::string received(text.size(), '\0');
  Control attached{};
  std::jthread reader([&] {
    iovec first{received.data(), 1};
    msghdr message{nullptr, 0, &first, 1, attached.data(), sizeof(attached)};
    if (recvmsg(far.get(), &message, 0) != 1) return;
    recv(far.get(), &received[1], received.size() - 1, MSG_WAITALL);
  });
  const Fd passed(open("/dev/null", O_WRONLY | O_APPEND));
  Control control{};
  *reinterpret_cast<cmsghdr*>(control.data()) = {CMSG_LEN(sizeof(int)), SOL_SOCKET, SCM_RIGHTS};
  *reinterpret_cast<int*>(&control[2]) = passed.get();
  iovec parts[] = {{text.data(), 1000}, {&text[1000], text.size() - 1000}};
  const msghdr message{nullptr, 0, parts, 2, control.data(), CMSG_SPACE(sizeof(int))};
  const ssize_t sent = sendmsg(near.get(), &message, 0);
  shutdown(near.get(), SHUT_WR);
  reader.join();
  return verdict(sent == std::ssize(text) && received == text &&
                 fcntl(*reinterpret_cast<int*>(&attached[2]), F_GETFL) ==
                     fcntl(passed.get(), F_GETFL));
}

long send_to_closed_peer(const Operands& /*operands*/) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return -1;
  const Fd near(ends[0]);
  close(ends[1]);
  count_signal(SIGPIPE, 0);
  char byte = 'x';
  iovec body{&byte, 1};
  const msghdr message{nullptr, 0, &body, 1};
  const auto breaks = [&](int flags) {
    return sendmsg(near.get(), &message, flags) < 0 && errno == EPIPE;
  };
  return verdict(breaks(MSG_NOSIGNAL) && signals_seen == 0 && breaks(0) && signals_seen == 1);
}

}  // namespace

Experiments waiting_experiments() {
  return {{"connect-briefly", connect_without_waiting_long},
          {"connect-interrupted", connect_through_signals<0>},
          {"connect-restarted", connect_through_signals<SA_RESTART>},
          {"send-much", send_much_with_descriptor},
          {"send-to-closed", send_to_closed_peer}};
}

}  // namespace assay::probe
