// Usage: assay_watch COMMAND [ARG...]
// Runs COMMAND, and fails if it does, or if a sanitizer spoke in any process of a program beneath
// the working directory. See alarm.h.

#include <fcntl.h>
#include <linux/futex.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <list>
#include <thread>

#include "tests/sanitizers/alarm.h"

namespace assay::sanitizers {
namespace {

namespace fs = std::filesystem;

void must(bool worked, const std::string& action) {
  if (!worked) throw std::system_error(errno, std::generic_category(), "cannot " + action);
}

void* map(int file, size_t size) {
  void* memory = mmap(nullptr, size, PROT_READ, MAP_SHARED, file, 0);
  must(memory != MAP_FAILED, "map a file");
  close(file);
  return memory;
}

const Log& make_log() {
  const int file = open(kLogName, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0);
  must(file >= 0 && fchmod(file, DEFFILEMODE) == 0 && ftruncate(file, sizeof(Log)) == 0,
       "make the log");
  return *static_cast<const Log*>(map(file, sizeof(Log)));
}

/// A thread that sleeps on one program's alarm.
class Sleeper {
 public:
  explicit Sleeper(fs::path program)
      : program_(std::move(program)),
        word_(static_cast<int*>(map(open(program_.c_str(), O_RDONLY | O_CLOEXEC), sizeof(int)))) {
    std::thread([this] {
      while (syscall(SYS_futex, word_, FUTEX_WAIT, *word_, nullptr, nullptr, 0) != 0) continue;
    }).detach();
    while (!is_asleep()) std::this_thread::yield();
  }

  const fs::path& program() const { return program_; }

  /// Moving sleepers to the word that they are on only counts them.
  bool is_asleep() const {
    const long count = syscall(SYS_futex, word_, FUTEX_CMP_REQUEUE, 0, 1, word_, *word_);
    must(count >= 0, "look at the alarm of " + program_.string());
    return count == 1;
  }

 private:
  fs::path program_;
  int* word_;
};

bool is_program(const fs::directory_entry& entry) {
  return !entry.is_symlink() && entry.is_regular_file() && entry.file_size() >= sizeof(int) &&
         access(entry.path().c_str(), X_OK) == 0;
}

bool succeeds(char** command) {
  pid_t child = 0;
  errno = posix_spawnp(&child, command[0], nullptr, nullptr, command, environ);
  must(errno == 0, std::string("run ") + command[0]);
  int status = 0;
  return waitpid(child, &status, 0) == child && status == 0;
}

[[noreturn]] void watch(char** command) {
  const Log& log = make_log();
  std::list<Sleeper> sleepers;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(".")) {
    if (is_program(entry)) sleepers.emplace_back(entry.path());
  }
  bool passed = succeeds(command);
  for (const Sleeper& sleeper : sleepers) {
    if (sleeper.is_asleep()) continue;
    std::cerr << "A sanitizer reported a fault in " << sleeper.program().string() << "\n";
    passed = false;
  }
  std::cerr << std::string_view(log.text.data(), std::min<size_t>(log.used, log.text.size()));
  _exit(passed && log.used == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}

}  // namespace
}  // namespace assay::sanitizers

int main(int argc, char** argv) try {
  if (argc > 1) assay::sanitizers::watch(argv + 1);
  std::cerr << "Usage: assay_watch COMMAND [ARG...]\n";
  return EXIT_FAILURE;
} catch (const std::exception& error) {
  std::cerr << "assay_watch: " << error.what() << "\n";
  return EXIT_FAILURE;
}
