#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/fd.h"

namespace assay::e2e {

/// A command line.
using Words = std::vector<std::string>;
Words operator+(Words left, const Words& right);

/// Throws, naming `action` and errno, unless `worked`. For the test's own set-up.
void must(bool worked, const std::string& action);

struct Result {
  int status;       ///< the exit status, or minus the signal that ended the process
  std::string out;  ///< on a terminal, all that it showed
  std::string err;
};

/// A child with a process group of its own, which is killed if the test ends first. Every wait has
/// a generous deadline, and throws when that passes.
class Process {
 public:
  enum class Streams { Pipes, Terminal };

  explicit Process(const Words& command, Streams streams = Streams::Pipes);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  void send(std::string_view input) const;
  void resize_terminal(unsigned short rows, unsigned short columns) const;

  /// Waits for `text` on standard output, past what earlier calls found. Returns what lay between.
  std::string await(std::string_view text);
  void await_end_of_output();
  /// Waits until no process is left that could read standard input.
  void await_closed_input() const;
  /// Waits for the process to stop, and returns the signal that did it.
  int await_stop() const;

  /// Closes standard input, and waits for the end of the process and of its output. So when this
  /// returns, every descendant that held on to that output is gone too.
  Result finish();

 private:
  void read_some();
  [[noreturn]] void give_up(const std::string& why) const;

  pid_t pid_ = -1;
  Fd in_;
  Fd out_;
  Fd err_;
  Result result_{};
  size_t awaited_ = 0;
};

/// Runs `command` to its end.
Result run(const Words& command, std::string_view input = "");
Result run_on_terminal(const Words& command);

}  // namespace assay::e2e
