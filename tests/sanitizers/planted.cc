// Linked into a copy of Assay with --wrap, this plants a fault in one of its processes. The file
// "fault" in the first working directory says where and which, as in "reaper heap".

#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>

#include <array>
#include <atomic>
#include <climits>
#include <fstream>
#include <thread>
#include <vector>

namespace {

struct Fault {
  Fault() noexcept { std::ifstream("fault") >> place >> kind; }

  std::string place;
  std::string kind;
};

const Fault kFault;

void race(volatile int& number) {
  std::atomic<bool> written = false;
  const std::jthread other([&] {
    number = 1;
    written.store(true, std::memory_order_relaxed);
  });
  while (!written.load(std::memory_order_relaxed)) std::this_thread::yield();
  number = 2;
}

void reach(std::string_view place) {
  if (place != kFault.place) return;
  std::vector<int> numbers{INT_MAX};
  volatile int* number = numbers.data();
  if (kFault.kind == "heap") number[1] = 0;
  if (kFault.kind == "overflow") *number = *number + 1;
  if (kFault.kind == "race") race(*number);
}

/// Its child has the same name until exec, but is no subreaper.
bool is_reaper() {
  std::array<char, 16> name{};
  prctl(PR_GET_NAME, name.data());
  int subreaper = 0;
  prctl(PR_GET_CHILD_SUBREAPER, &subreaper);
  return subreaper != 0 && std::string_view(name.data()).ends_with("keeper");
}

}  // namespace

// NOLINTBEGIN(*-identifier-naming): the linker's names
extern "C" {

void __real__exit(int status);
int __real_ioctl(int fd, unsigned long request, void* argument);
int __real_execve(const char* path, char** arguments, char** environment);
int __real_clearenv();

// The reaper has closed its streams and has told how the command ended.
void __wrap__exit(int status) {
  if (is_reaper()) reach("reaper");
  __real__exit(status);
}

int __wrap_ioctl(int fd, unsigned long request, void* argument) {
  if (request == SECCOMP_IOCTL_NOTIF_RECV) reach("supervisor");
  return __real_ioctl(fd, request, argument);
}

// The reaper's child is confined by now.
int __wrap_execve(const char* path, char** arguments, char** environment) {
  reach("child");
  return __real_execve(path, arguments, environment);
}

// The library's launcher has served a request.
int __wrap_clearenv() {
  reach("launcher");
  return __real_clearenv();
}
}
// NOLINTEND(*-identifier-naming)
