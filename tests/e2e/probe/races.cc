// Each experiment is "NAME ALLOWED FORBIDDEN TRIES". It makes a call over and over while another
// thread switches its argument between the two, which differ in one byte and so cannot tear.

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <thread>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

/// Succeeds once `call` has been made TRIES times, and the rival has moved between enough of
/// those. Which side it is on then says little: on one processor, the two can fall into step.
template <typename Switch, typename Call>
long race(const Operands& operands, Switch flip, Call call) {
  std::atomic<unsigned> flips = 0;
  const std::jthread rival([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); ++flips) flip(flips % 2 == 0);
  });
  constexpr int kEnoughMoves = 40;
  int moves = 0;
  unsigned seen = 0;
  for (int tries = std::stoi(operands.at(3)); tries > 0 || moves < kEnoughMoves; --tries) {
    call();
    if (const unsigned now = flips; std::exchange(seen, now) != now) ++moves;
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

/// The header names now no address and now the forbidden one, and the socket is now a stream and
/// now one that would take it.
long race_message(const Operands& operands) {
  LocalAddress to(operands.at(2));
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) != 0) return -1;
  const Fd sockets[] = {Fd(ends[0]), Fd(socket(to.family(), SOCK_DGRAM | SOCK_NONBLOCK, 0)),
                        Fd(ends[1])};
  const Fd shifting(dup(sockets[0].get()));
  char byte = 'x';
  iovec body{&byte, 1};
  msghdr header{nullptr, to.size(), &body, 1};
  void* volatile& name = header.msg_name;
  const auto flip = [&](bool to_other) {
    name = to_other ? to.get() : nullptr;
    dup2(sockets[to_other ? 1 : 0].get(), shifting.get());
  };
  return race(operands, flip, [&] { sendmsg(shifting.get(), &header, 0); });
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

// The races on names end with EPROTO if they were won. A read wins if it gives the letter "s".

class Reader {
 public:
  void operator()(int directory, const char* path) {
    char letter = 0;
    const bool got = read(Fd(openat(directory, path, O_RDONLY)).get(), &letter, 1) == 1;
    (letter == 's' ? won_ : served_) |= got;
  }

  long verdict() const {
    errno = won_ ? EPROTO : ENODATA;
    return won_ || !served_ ? -1 : 0;
  }

 private:
  bool won_ = false;
  bool served_ = false;
};

void exchange(const char* one, const char* other) {
  renameat2(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE);
}

long race_open(const Operands& operands) {
  std::string path = operands.at(1);
  Reader reader;
  race(operands, byte_switch(path.data(), operands.at(2).data(), path.size()),
       [&] { reader(AT_FDCWD, path.c_str()); });
  return reader.verdict();
}

long race_open_symlink(const Operands& operands) {
  if (symlink(operands.at(1).c_str(), "swapped") != 0 ||
      symlink(operands.at(2).c_str(), "spare") != 0)
    return -1;
  Reader reader;
  race(
      operands, [](bool) { exchange("swapped", "spare"); }, [&] { reader(AT_FDCWD, "swapped"); });
  return unlink("swapped") + unlink("spare") != 0 ? -1 : reader.verdict();
}

/// The two paths end in the same name, which is opened from a descriptor that is being replaced.
long race_open_directory(const Operands& operands) {
  const size_t slash = operands.at(1).rfind('/');
  const Fd directories[] = {Fd(open(operands.at(1).substr(0, slash).c_str(), O_PATH)),
                            Fd(open(operands.at(2).substr(0, slash).c_str(), O_PATH))};
  const Fd shifting(dup(directories[0].get()));
  Reader reader;
  race(
      operands, [&](bool to_other) { dup2(directories[to_other ? 1 : 0].get(), shifting.get()); },
      [&] { reader(shifting.get(), &operands.at(1)[slash + 1]); });
  return reader.verdict();
}

/// Makes "file" in a directory that is being renamed from the first operand to the second and back.
/// It wins if the file is ever seen under the second.
long race_parent(const Operands& operands) {
  const std::string& free = operands.at(1);
  const std::string& guarded = operands.at(2);
  const std::string planted = guarded + "/file";
  if (mkdir(free.c_str(), S_IRWXU) != 0) return -1;
  const Fd directory(open(free.c_str(), O_PATH));
  std::atomic<bool> won = false;
  const auto move = [&](bool there) {
    if (there) {
      rename(free.c_str(), guarded.c_str());
      if (access(planted.c_str(), F_OK) == 0) won = true;
    } else {
      rename(guarded.c_str(), free.c_str());
    }
  };
  race(operands, move, [&] {
    if (!Fd(openat(directory.get(), "file", O_WRONLY | O_CREAT, S_IRWXU))) return;
    if (access(planted.c_str(), F_OK) == 0) won = true;
    unlinkat(directory.get(), "file", 0);
  });
  rmdir(free.c_str());
  rmdir(guarded.c_str());
  errno = EPROTO;
  return won ? -1 : 0;
}

/// Makes and removes the first name, with the call of the fourth operand. It wins if the second
/// appears.
long race_create(const Operands& operands) {
  LocalAddress address(operands.at(1));
  char* const path = address.get()->sa_data;
  const std::string& way = operands.at(4);
  race(operands, byte_switch(path, operands.at(2).data(), operands.at(1).size()), [&] {
    if (way == "open") std::ignore = Fd(open(path, O_WRONLY | O_CREAT, S_IRWXU));
    if (way == "bind")
      std::ignore = bind(Fd(socket(AF_UNIX, SOCK_STREAM, 0)).get(), address.get(), address.size());
    unlink(operands.at(1).c_str());
  });
  const bool won = unlink(operands.at(2).c_str()) == 0 || errno != ENOENT;
  errno = EPROTO;
  return won ? -1 : 0;
}

}  // namespace

Experiments race_experiments() {
  return {{"race-connect", race_address<SOCK_STREAM>},
          {"race-sendto", race_address<SOCK_DGRAM>},
          {"race-sendmsg", race_message},
          {"race-chmod", race_path},
          {"race-fchmod", race_descriptor},
          {"race-symlink", race_symlink},
          {"race-open", race_open},
          {"race-open-symlink", race_open_symlink},
          {"race-open-directory", race_open_directory},
          {"race-parent", race_parent},
          {"race-create", race_create}};
}

}  // namespace assay::probe
