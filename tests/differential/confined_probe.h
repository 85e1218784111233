#pragma once

#include <span>
#include <string>
#include <vector>

#include "base/fd.h"
#include "tests/differential/trial.h"

namespace assay::differential {

/// The probe, running under a program that confines it.
class ConfinedProbe {
 public:
  static std::string program();

  /// Runs `words` and then the probe's command. Their messages go to the file `log`.
  ConfinedProbe(std::vector<std::string> words, const std::string& cwd, const std::string& log);
  ConfinedProbe(const ConfinedProbe&) = delete;
  ConfinedProbe& operator=(const ConfinedProbe&) = delete;
  ~ConfinedProbe() { finish(); }

  bool started() const { return started_; }

  /// Whether each trial succeeded. What the probe may not undo is undone for it.
  std::vector<bool> run(std::span<const Trial> trials, Aftermath aftermath);

  /// Ends the probe, and returns the exit status, or -1 if it has none.
  int finish();

 private:
  std::string receive();

  Fd socket_;
  pid_t pid_ = -1;
  bool started_ = false;
};

}  // namespace assay::differential
