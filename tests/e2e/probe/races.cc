// Each experiment is "NAME ALLOWED FORBIDDEN TRIES". It makes a call over and over while another
// thread switches its argument between the two, which differ in one byte and so cannot tear.

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <thread>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

/// Succeeds once `call` has been made TRIES times, and has met both arguments.
template <typename Switch, typename Call>
long race(const Operands& operands, Switch flip, Call call) {
  std::atomic<unsigned> flips = 0;
  const std::jthread rival([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++flips) flip(flips % 2 == 0);
  });
  constexpr int kEnoughOfEach = 20;
  int switches = 0;
  unsigned side = 0;
  for (int tries = std::stoi(operands.at(3)); tries > 0 || switches < 2 * kEnoughOfEach; --tries) {
    call();
    if (const unsigned now = flips % 2; std::exchange(side, now) != now) ++switches;
    if (tries % 64 == 0) std::this_thread::yield();  // for machines with one processor
  }
  return 0;
}

auto byte_switch(void* argument, const void* other, size_t size) {
  auto* first = static_cast<char*>(argument);
  const auto [mine, theirs] = std::mismatch(first, first + size, static_cast<const char*>(other));
  return [byte = static_cast<volatile char*>(mine), a = *mine, b = *theirs](bool to_other) {
    *byte = to_other ? b : a;
  };
}

template <int Type>
long race_address(const Operands& operands) {
  LocalAddress to(operands.at(1));
  return race(operands, byte_switch(to.get(), LocalAddress(operands.at(2)).get(), to.size()), [&] {
    const Fd fd(socket(to.family(), Type | SOCK_NONBLOCK, 0));
    return Type == SOCK_STREAM ? connect(fd.get(), to.get(), to.size())
                               : sendto(fd.get(), "x", 1, 0, to.get(), to.size());
  });
}

long race_path(const Operands& operands) {
  std::string path = operands.at(1);
  return race(operands, byte_switch(path.data(), operands.at(2).data(), path.size()),
              [&] { chmod(path.c_str(), S_IRWXU); });
}

long race_descriptor(const Operands& operands) {
  const Fd files[] = {Fd(open(operands.at(1).c_str(), O_RDONLY)),
                      Fd(open(operands.at(2).c_str(), O_RDONLY))};
  const Fd shifting(dup(files[0].get()));
  return race(
      operands, [&](bool to_other) { dup2(files[to_other ? 1 : 0].get(), shifting.get()); },
      [&] { fchmod(shifting.get(), S_IRWXU); });
}

/// Here it is the file system that changes: "swapped" is a symlink to one and then to the other.
long race_symlink(const Operands& operands) {
  if (symlink(operands.at(1).c_str(), "swapped") != 0 ||
      symlink(operands.at(2).c_str(), "spare") != 0) {
    return -1;
  }
  race(
      operands, [](bool) { renameat2(AT_FDCWD, "swapped", AT_FDCWD, "spare", RENAME_EXCHANGE); },
      [] { chmod("swapped", S_IRWXU); });
  return unlink("swapped") + unlink("spare");
}

}  // namespace

Experiments race_experiments() {
  return {{"race-connect", race_address<SOCK_STREAM>},
          {"race-sendto", race_address<SOCK_DGRAM>},
          {"race-chmod", race_path},
          {"race-fchmod", race_descriptor},
          {"race-symlink", race_symlink}};
}

}  // namespace assay::probe
