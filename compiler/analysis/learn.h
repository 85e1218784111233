#pragma once

#include <set>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "compiler/rules/network.h"

namespace assay {

struct Traffic {
  Direction direction;
  Transport transport;
  std::string address;  ///< as in an audit event

  auto operator<=>(const Traffic&) const = default;
};

/// What a command was seen to do.
struct Observations {
  std::set<FileAttempt> files;
  std::set<std::string> unix_sockets;
  std::set<Traffic> traffic;
};

struct Lesson {
  Policy policy;
  std::vector<std::string> flags;  ///< what was left out, or granted at a price
};

/// Sets the lesson's network mode and its exceptions.
void learn_network(const std::set<Traffic>& traffic, Lesson& lesson);

/// A short policy under which the same things can be done again.
Lesson learn(const Observations& seen, const Context& context, const FileSystem& fs);

}  // namespace assay
