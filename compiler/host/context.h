#pragma once

#include <string>
#include <vector>

#include "policy/language/policy.h"

namespace assay {

/// A descriptor that the command inherits and that leads to a file, directory or device.
struct Stream {
  int descriptor;
  std::string path;
  Rights rights;
  bool directory = false;

  bool operator==(const Stream&) const = default;
};

/// What the command is given for one of `net.services`.
struct ServiceAccess {
  uint16_t port = 0;  ///< on loopback
  std::string stand_in;

  bool operator==(const ServiceAccess&) const = default;
};

/// The facts about one run that a policy is compiled against.
struct Context {
  std::string cwd;  ///< canonical
  std::string home;
  std::string user;
  std::string tmpdir;  ///< canonical; need not exist yet

  std::vector<std::string> command;      ///< empty when nothing will be launched
  std::vector<std::string> environment;  ///< the caller's, as NAME=VALUE
  /// The proxy variables of a caller that gave the command another environment. Not for the
  /// command.
  std::vector<std::string> upstream_variables;
  std::vector<Stream> streams;
  bool inherits_device = false;           ///< other than a terminal or the likes of /dev/null
  bool inherits_ip_socket = false;        ///< one that is not listening
  bool inherits_datagram_socket = false;  ///< which can send to any address
  bool inherits_raw_socket = false;       ///< whose packets can hold their own addresses
  std::string own_program;                ///< canonical; needed under bubblewrap and Firejail
  std::vector<std::string> backend_arguments;
  uint16_t proxy_port = 0;  ///< on loopback, for a policy that names hosts
  bool audit = false;       ///< log what the file rules would refuse, and do not enforce them

  std::string repository;         ///< the top of the git checkout above `cwd`, if there is one
  std::string state;              ///< Assay's own directory in the user's cache; need not exist
  std::string private_home;       ///< canonical; need not exist yet
  bool knows_environment = true;  ///< if not, `${env:NAME}` stays as it is written
  bool learns = false;            ///< log connections by the names that the command looked up
  std::vector<ServiceAccess> services;  ///< one for each of the policy's, if it is to be launched
  std::string root;   ///< canonical, on the host; empty unless the command has a root of its own
  Flags<Op> decided;  ///< the operations that the library's caller decides as they come
  /// The supervisor will call `guard_postponed` before the command changes any file.
  bool postpones = false;

  const std::string& top() const { return repository.empty() ? cwd : repository; }

  bool operator==(const Context&) const = default;
};

}  // namespace assay
