#include "api/callback_threads.h"
#include "api/handles.h"
#include "sandbox/supervisor/callback/messages.h"

using namespace assay;
using namespace assay::api;
using Kind = callback::Order::Kind;

namespace {

constexpr size_t kMostOrderBytes = size_t{1} << 20U;

/// `texts` end with NULL.
assay_status order(assay_control* control, Kind kind, int64_t number, const char* const* texts,
                   assay_report* report) {
  return guarded(report, [&] {
    require(control != nullptr, "The control is NULL");
    require(texts != nullptr, "The path or the list is NULL");
    callback::Order given{kind, 0, number};
    size_t size = 0;
    for (const char* const* text = texts; *text != nullptr; ++text) {
      size += sizeof(size) + given.texts.emplace_back(*text).size();
      require(size <= kMostOrderBytes, "The path or the list is longer than 1 MiB");
    }
    give_order(*control, std::move(given));
    return ASSAY_OK;
  });
}

assay_status order_on_path(assay_control* control, Kind kind, const char* path,
                           assay_report* report) {
  const std::array<const char*, 2> texts{path, nullptr};
  return order(control, kind, 0, path == nullptr ? nullptr : texts.data(), report);
}

constexpr const char* kNoText = nullptr;

}  // namespace

assay_status assay_options_set_callback(assay_options* options, unsigned operations,
                                        assay_callback callback, void* data,
                                        void (*release)(void* data)) {
  return guarded(nullptr, [&] {
    require(options != nullptr, "The options are NULL");
    require(callback == nullptr || (operations != 0 && operations < 2U << ASSAY_OP_BIND),
            "The operations are none, or unknown");
    options->callback =
        callback == nullptr ? nullptr : std::make_shared<Callback>(callback, data, release);
    options->request.decided = {};
    for (unsigned op = 0; callback != nullptr && op <= ASSAY_OP_BIND; ++op) {
      if ((operations & 1U << op) != 0) options->request.decided.add(static_cast<Op>(op));
    }
    return ASSAY_OK;
  });
}

assay_status assay_options_set_callback_deadline(assay_options* options, int64_t milliseconds) {
  return guarded(nullptr, [&] {
    require(options != nullptr, "The options are NULL");
    require(milliseconds > 0 && milliseconds <= launcher::kLongestDeadlineMs,
            "The deadline is out of range");
    options->request.deadline_ms = milliseconds;
    return ASSAY_OK;
  });
}

assay_status assay_control_deny_path(assay_control* control, const char* path,
                                     assay_report* report) {
  return order_on_path(control, Kind::DenyPath, path, report);
}

assay_status assay_control_allow_path(assay_control* control, const char* path,
                                      assay_report* report) {
  return order_on_path(control, Kind::AllowPath, path, report);
}

assay_status assay_control_restrict_network(assay_control* control, int pid,
                                            const char* const* entries, assay_report* report) {
  return order(control, Kind::RestrictNetwork, pid, entries, report);
}

assay_status assay_control_grant_network(assay_control* control, int pid,
                                         const char* const* entries, assay_report* report) {
  return order(control, Kind::GrantNetwork, pid, entries, report);
}

assay_status assay_control_restrict_memory(assay_control* control, int64_t bytes,
                                           assay_report* report) {
  return order(control, Kind::RestrictMemory, bytes, &kNoText, report);
}

assay_status assay_control_restrict_processes(assay_control* control, int64_t count,
                                              assay_report* report) {
  return order(control, Kind::RestrictProcesses, count, &kNoText, report);
}
