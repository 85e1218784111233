#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/rules/environment.h"

namespace assay {

/// `net.upstream` for one run: which destinations Assay reaches through another proxy.
struct Upstream {
  std::string setting = "env";   ///< as the policy has it, without the password
  std::optional<ProxyUrl> http;  ///< for plain HTTP; there are both or neither
  std::optional<ProxyUrl> tunnel;
  std::vector<Endpoint> direct;  ///< from no_proxy

  /// Whether the way to `name` goes through it. If the name is empty, it is the way to `address`,
  /// of which otherwise only the port counts. Port 0 asks whether it does so for any port.
  /// Loopback and private addresses are always reached directly.
  bool serves(std::string_view name, const SocketAddress& address) const;
  /// Removes the variables that hold its password.
  void withhold_from(Environment& environment) const;
};

/// A variable that names no usable proxy is warned of, at `user`.
Upstream compile_upstream(const UpstreamSetting& setting, const Context& context, const Span& user,
                          Diagnostics& diagnostics);

/// Whether `variable`, as NAME=VALUE, is one that `net.upstream: env` goes by.
bool is_upstream_variable(std::string_view variable);

}  // namespace assay
