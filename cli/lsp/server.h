#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "cli/lsp/workspace.h"

namespace assay::lsp {

/// A language server for policies, by version 3.17 of the protocol. It does no input or output.
class Server {
 public:
  explicit Server(Surroundings surroundings);
  ~Server();

  /// Takes any part of the client's stream, and returns the answers to the messages that it ends.
  std::string receive(std::string_view bytes);
  /// Checks the documents that have changed, and returns their diagnostics. Call it when no input
  /// is waiting, so that a burst of keystrokes is checked once.
  std::string publish();

  /// Whether the client has sent `exit`.
  bool has_ended() const;
  /// 0 once the client has sent `shutdown`, and 1 before.
  int exit_status() const;

 private:
  class Session;

  std::unique_ptr<Session> session_;
};

}  // namespace assay::lsp
