#include "services/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "base/address.h"
#include "base/setup_error.h"

namespace assay::services {
namespace {

constexpr size_t kReadAhead = 65536;

std::string last_failure() {
  const unsigned long error = ERR_peek_error();
  if (error == 0) return errno == 0 ? "the connection was closed" : error_text(errno);
  if (ERR_SYSTEM_ERROR(error)) return error_text(ERR_GET_REASON(error));
  const char* reason = ERR_reason_error_string(error);
  return reason == nullptr ? "an unknown error" : reason;
}

void forget_failures() {
  ERR_clear_error();
  errno = 0;
}

bool expect_host(SSL* ssl, std::string host) {
  X509_VERIFY_PARAM* const checks = SSL_get0_param(ssl);
  if (IpAddress::parse(host)) return X509_VERIFY_PARAM_set1_ip_asc(checks, host.c_str()) == 1;
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  return X509_VERIFY_PARAM_set1_host(checks, host.data(), host.size()) == 1 &&
         SSL_set_tlsext_host_name(ssl, host.data()) == 1;
}

}  // namespace

TlsContext::TlsContext(const std::string& trust_file)
    : context_(SSL_CTX_new(TLS_client_method()), SSL_CTX_free) {
  static constexpr unsigned char kProtocols[] = "\x08http/1.1";
  SSL_CTX* const context = context_.get();
  if (context == nullptr ||
      (SSL_CTX_get_min_proto_version(context) < TLS1_2_VERSION &&
       SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1) ||
      SSL_CTX_set_alpn_protos(context, kProtocols, sizeof(kProtocols) - 1) != 0) {
    throw SetupError("it cannot set TLS up: " + last_failure());
  }
  forget_failures();
  if (SSL_CTX_load_verify_file(context, trust_file.c_str()) != 1) {
    throw SetupError(
        fmt::format("it cannot load the certificates in {}: {}", trust_file, last_failure()));
  }
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
  // Only close_notify shows that a body without a length is whole.
  SSL_CTX_clear_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_default_read_buffer_len(context, kReadAhead);
}

TlsStream::TlsStream(const TlsContext& context, Fd socket, const std::string& host)
    : socket_(std::move(socket)), ssl_(SSL_new(context.get()), SSL_free) {
  if (ssl_ && SSL_set_fd(ssl_.get(), socket_.get()) == 1 && expect_host(ssl_.get(), host)) return;
  state_ = State::Failed;
  fault_ = "TLS cannot start: " + last_failure();
}

bool TlsStream::would_wait(int result) const {
  const int error = SSL_get_error(ssl_.get(), result);
  return error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE;
}

void TlsStream::note(int result) {
  if (would_wait(result)) return;
  if (state_ == State::Open && SSL_get_error(ssl_.get(), result) == SSL_ERROR_ZERO_RETURN) {
    state_ = State::Ended;
    return;
  }
  const long verdict = SSL_get_verify_result(ssl_.get());
  fault_ = verdict == X509_V_OK ? "TLS failed: " + last_failure()
                                : fmt::format("its certificate is refused: {}",
                                              X509_verify_cert_error_string(verdict));
  state_ = State::Failed;
}

void TlsStream::shake_hands() {
  if (state_ != State::Handshake) return;
  forget_failures();
  const int result = SSL_connect(ssl_.get());
  if (result != 1) return note(result);
  // The host's settings could allow a cipher that has no certificate.
  state_ = SSL_get0_peer_certificate(ssl_.get()) == nullptr ? State::Failed : State::Open;
  if (state_ == State::Failed) fault_ = "it has shown no certificate";
}

size_t TlsStream::read(std::span<char> buffer) {
  size_t size = 0;
  forget_failures();
  while (state_ == State::Open && size < buffer.size()) {
    size_t more = 0;
    if (SSL_read_ex(ssl_.get(), &buffer[size], buffer.size() - size, &more) != 1) {
      note(0);
      break;
    }
    size += more;
  }
  return size;
}

size_t TlsStream::write(std::string_view bytes) {
  size_t size = 0;
  forget_failures();
  while (state_ == State::Open && !is_deaf_ && size < bytes.size()) {
    size_t more = 0;
    if (SSL_write_ex(ssl_.get(), &bytes[size], bytes.size() - size, &more) != 1) {
      is_deaf_ = !would_wait(0);
      break;
    }
    size += more;
  }
  return is_deaf_ ? bytes.size() : size;
}

}  // namespace assay::services
