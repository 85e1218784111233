#pragma once

#include <chrono>
#include <functional>

#include "services/heads.h"

namespace assay::services {

/// The requests on one of the command's connections and their responses, as a function of bytes
/// alone. It holds no more than a head and one read each way, if it is told only what it listens
/// to.
class Conversation {
 public:
  using Report = std::function<void(const std::string& method, const RequestVerdict&)>;

  /// Keeps references to the first two.
  Conversation(const Service& service, const Secret& secret, Report report)
      : service_(service), secret_(secret), report_(std::move(report)) {}

  // What is to be sent. The caller takes off what has gone, and then calls `resume`.
  std::string to_client;
  std::string to_server;
  /// Set when the server's connection can carry no more. The caller closes that, and clears this.
  bool hangs_up = false;

  bool listens_to_client() const;
  bool listens_to_server() const { return to_client.empty(); }
  bool needs_server() const { return stage_ == Stage::Exchange; }
  /// Nothing will be added to `to_client`.
  bool is_over() const { return stage_ == Stage::Over || is_cut_short(); }
  /// The client's connection can be closed.
  bool is_finished() const {
    return is_over() && to_client.empty() && (client_has_ended_ || is_cut_short());
  }
  /// A response is incomplete, which the client must be able to tell.
  bool is_cut_short() const { return stage_ == Stage::CutShort; }

  void hear_client(std::string_view bytes);
  void hear_server(std::string_view bytes);
  void resume() { hear_client({}); }
  void client_ended();
  void server_ended();
  void server_failed(std::string_view why);
  /// Answers with a refusal, if that is still possible, and ends.
  void refuse(Status status, std::string_view why);

  /// What has to happen next.
  enum class Wait { Request, Head, Body, Response, RestOfWord, Reader, Farewell };
  Wait wait() const;
  /// How long that may take. For `Head` and `Farewell` it is in all, and else since the last byte.
  static std::chrono::milliseconds patience(Wait wait);
  void time_out();

 private:
  enum class Stage { Between, Exchange, Over, CutShort };

  void read_request(std::string_view& input);
  void begin_exchange();
  void read_response(std::string_view& input);
  void begin_response();
  /// Sends the blanked content on, but for its last `held` bytes.
  void pass_content(size_t held);
  void end_response(bool has_surplus);
  void end(Stage stage);
  bool has_sent_nothing() const { return to_server.size() == queued_; }

  const Service& service_;
  const Secret& secret_;
  Report report_;
  Stage stage_ = Stage::Between;
  std::optional<MessageReader> request_;
  std::optional<MessageReader> response_;
  std::string from_client_;  ///< what the readers could not take yet
  std::string from_server_;
  std::string content_;          ///< of the response, and not yet passed on
  std::string blanked_;          ///< the same as the client may see it
  bool is_settled_ = true;       ///< `content_` is only what starts like the secret
  size_t queued_ = 0;            ///< all that this request has added to `to_server`
  std::string repeatable_;       ///< the request, if sending it twice does no harm
  bool server_is_kept_ = false;  ///< from an earlier request, and silent since
  bool has_answered_ = false;
  bool sends_chunks_ = false;
  bool keeps_client_ = false;
  bool client_has_ended_ = false;
};

}  // namespace assay::services
