#pragma once

#include <openssl/types.h>

#include <memory>
#include <span>
#include <string>

#include "base/fd.h"

namespace assay::services {

/// The settings of every connection, and the certificates to trust.
class TlsContext {
 public:
  /// Reads all the files that TLS will need. Throws SetupError.
  explicit TlsContext(const std::string& trust_file);

  SSL_CTX* get() const { return context_.get(); }

 private:
  std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context_;
};

/// A TLS client on a non-blocking socket. It sends nothing until the peer has proved to be `host`.
class TlsStream {
 public:
  enum class State { Handshake, Open, Ended, Failed };

  TlsStream(const TlsContext& context, Fd socket, const std::string& host);

  State state() const { return state_; }
  /// Once it has failed.
  const std::string& fault() const { return fault_; }

  // Each of these does what it can without waiting.
  void shake_hands();
  size_t read(std::span<char> buffer);
  /// Once the peer takes no more, the bytes are dropped. What it has said can still be read.
  size_t write(std::string_view bytes);

 private:
  bool would_wait(int result) const;
  void note(int result);

  Fd socket_;
  std::unique_ptr<SSL, void (*)(SSL*)> ssl_;
  State state_ = State::Handshake;
  bool is_deaf_ = false;
  std::string fault_;
};

}  // namespace assay::services
