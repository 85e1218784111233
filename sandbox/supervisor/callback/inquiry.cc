#include "sandbox/supervisor/callback/inquiry.h"

#include <sys/uio.h>

#include <algorithm>

#include "sandbox/supervisor/callback/decider.h"

namespace assay {
namespace {

// Past these, a caller is changing its arguments to use up memory.
constexpr size_t kMostAnswers = UIO_MAXIOV;  // as many as sendmmsg has addresses
constexpr size_t kMostAnswersOnPrograms = 8;

}  // namespace

CallQuestion CallQuestion::about(Op op, const SocketAddress& address, Transport transport,
                                 bool denied) {
  return {.event = {.op = op, .host = address.ip.text(), .port = address.port, .denied = denied},
          .ip = address.ip,
          .transport = transport};
}

bool Inquiry::admits(const TrappedCall& trapped, CallQuestion question) {
  if (decider_.hears(question.event.op)) {
    const auto answer = std::ranges::find(answers_, question, &std::pair<CallQuestion, int>::first);
    if (answer == answers_.end()) {
      const bool executes = question.event.op == Op::Execute;
      if (answers_.size() < (executes ? kMostAnswersOnPrograms : kMostAnswers))
        open_ = std::move(question);
      return false;
    }
    if (answer->second != 0) {
      error_ = answer->second;
      return false;
    }
  }
  return is_unrestricted(trapped, question);
}

bool Inquiry::is_unrestricted(const TrappedCall& trapped, const CallQuestion& question) const {
  if (decider_.restrictions().allow(question, trapped.thread_id())) return true;
  decider_.record(question, trapped.process_id(), EventVerdict::Denied);
  return false;
}

bool Inquiry::is_yet_to_ask(Op op) const { return answers_.empty() && decider_.hears(op); }

void Inquiry::refuse(const TrappedCall& trapped) {
  if (std::optional<CallQuestion> question = std::exchange(open_, std::nullopt))
    return decider_.ask(trapped, std::move(*question));
  TrappedCall plain = trapped;
  plain.inquiry = nullptr;
  plain.answer(-error_);
}

}  // namespace assay
