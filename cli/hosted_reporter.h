#pragma once

#include "cli/hosted_protocol.h"
#include "cli/render/console.h"

namespace assay::hosted {

/// Turns what the program would print during one job into replies. It sends `Started` itself.
class Reporter : public Diversion {
 public:
  /// `channel` and `lifeline` are as hosted_protocol.h describes.
  Reporter(int channel, int lifeline) : channel_(channel), lifeline_(lifeline) {}

  void take(const Diagnostic& diagnostic) override;
  void take(std::string_view text) override;

  /// With all that was said since the last one.
  Reply reply(Result result, int value = 0);

  /// The reply for a status, which is the program's own if it came with an error, and otherwise the
  /// command's.
  Reply reply_for(int status);

 private:
  void take_line(std::string_view line);

  int channel_;
  int lifeline_;
  bool started_ = false;
  Diagnostics diagnostics_;
  std::vector<Remark> remarks_;
};

}  // namespace assay::hosted
