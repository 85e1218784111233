#include <pthread.h>

#include "api/handles.h"
#include "base/setup_error.h"

namespace assay::api {
namespace {

static_assert(static_cast<int>(Severity::Warning) == ASSAY_SEVERITY_WARNING &&
              static_cast<int>(Severity::Error) == ASSAY_SEVERITY_ERROR);

assay_status status_of(Result result) {
  switch (result) {
    case Result::Done:
    case Result::Started:
    case Result::Exited:
    case Result::Signalled:
    case Result::TimedOut: return ASSAY_OK;
    case Result::InvalidPolicy: return ASSAY_ERROR_POLICY;
    case Result::Unenforceable: return ASSAY_ERROR_UNENFORCEABLE;
    case Result::NotFound: return ASSAY_ERROR_NOT_FOUND;
    case Result::CannotExecute: return ASSAY_ERROR_CANNOT_EXECUTE;
    case Result::Failed: break;
  }
  return ASSAY_ERROR_SYSTEM;
}

assay_status fail(assay_report* report, assay_status status, const char* message,
                  const std::string& hint) noexcept {
  try {
    add(report, Severity::Error, message, hint);
  } catch (const std::bad_alloc&) {
    // The status alone must do.
  }
  return status;
}

const Notice& entry(const assay_report* report, size_t index) {
  static const Notice kNone{Severity::Note};
  return index < assay_report_count(report) ? report->entries[index] : kNone;
}

}  // namespace

void require(bool holds, const char* message) {
  if (!holds) throw Refusal{ASSAY_ERROR_ARGUMENT, message};
}

assay_status guard(assay_report* report, const std::function<assay_status()>& body) noexcept {
  // Cancellation unwinds the stack, which cannot be let through here.
  int cancel_state = 0;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
  assay_status status = ASSAY_ERROR_SYSTEM;
  try {
    status = body();
  } catch (const Refusal& refusal) {
    status = fail(report, refusal.status, refusal.message.c_str(), refusal.hint);
  } catch (const SetupError& error) {
    fail(report, status, error.what(), error.hint());
  } catch (const std::exception& error) {
    fail(report, status, error.what(), {});
  } catch (...) {
    fail(report, status, "Internal error", {});
  }
  pthread_setcancelstate(cancel_state, nullptr);
  return status;
}

void add(assay_report* report, Notice notice) {
  if (report == nullptr) return;
  for (size_t least = 0; least <= static_cast<size_t>(notice.severity); ++least) {
    report->texts[least] += notice.text;
  }
  report->entries.push_back(std::move(notice));
}

void add(assay_report* report, Severity severity, const std::string& message,
         const std::string& hint) {
  // Only the text is meant for a terminal, so the other members are not escaped.
  add(report, {.severity = severity,
               .message = message,
               .hint = hint,
               .text = notice_of(severity, message, hint).text});
}

assay_status tell(assay_report* report, const Diagnostics& diagnostics) {
  for (const Diagnostic& diagnostic : diagnostics) add(report, notice_of(diagnostic));
  return status_of(result_of(diagnostics));
}

assay_status tell(assay_report* report, const launcher::Reply& reply) {
  for (const Notice& notice : reply.notices) add(report, notice);
  return status_of(reply.result);
}

}  // namespace assay::api

using assay::api::entry;

assay_report* assay_report_new() { return new (std::nothrow) assay_report; }

void assay_report_free(assay_report* report) { delete report; }

void assay_report_clear(assay_report* report) {
  if (report != nullptr) *report = {};
}

const char* assay_report_text(const assay_report* report, assay_severity least) {
  const auto index = static_cast<size_t>(least);
  return report != nullptr && index < report->texts.size() ? report->texts[index].c_str() : "";
}

size_t assay_report_count(const assay_report* report) {
  return report == nullptr ? 0 : report->entries.size();
}

assay_severity assay_report_severity(const assay_report* report, size_t index) {
  return static_cast<assay_severity>(entry(report, index).severity);
}

const char* assay_report_code(const assay_report* report, size_t index) {
  return entry(report, index).code.c_str();
}

const char* assay_report_message(const assay_report* report, size_t index) {
  return entry(report, index).message.c_str();
}

const char* assay_report_hint(const assay_report* report, size_t index) {
  return entry(report, index).hint.c_str();
}

const char* assay_report_file(const assay_report* report, size_t index) {
  return entry(report, index).file.c_str();
}

unsigned assay_report_line(const assay_report* report, size_t index) {
  return entry(report, index).line;
}

unsigned assay_report_column(const assay_report* report, size_t index) {
  return entry(report, index).column;
}
