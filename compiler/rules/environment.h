#pragma once

#include <span>
#include <string>
#include <vector>

#include "compiler/host/context.h"
#include "policy/diagnostic.h"

namespace assay {

struct Environment {
  EnvMode mode = EnvMode::Scrub;
  std::vector<std::string> variables;  ///< NAME=VALUE
  std::vector<std::string> removed;    ///< names, sorted

  void set(const std::string& name, const std::string& value);
};

/// The command's environment: the caller's, filtered, with the temporary variables, those that
/// point programs at `proxy` on loopback, and `env.set`. A `private_home` takes the place of the
/// home.
Environment build_environment(const EnvPolicy& policy, const Context& context,
                              Diagnostics& diagnostics, const ProxyPorts& proxy = {},
                              const std::string& private_home = "");

/// Whether `policy` keeps every variable that matches `glob`. In doubt, it says no.
bool keeps_all_of(std::string_view glob, const EnvPolicy& policy);

/// The globs of the names that `scrub` removes. Each is for "_" and the name in upper case.
std::span<const std::string_view> secret_names();
/// The globs of the names that `strict` keeps.
std::span<const std::string_view> essential_names();

/// The value of `name` among NAME=VALUE strings.
std::optional<std::string_view> find_variable(const std::vector<std::string>& variables,
                                              std::string_view name);

}  // namespace assay
