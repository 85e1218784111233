#pragma once

#include <array>
#include <functional>
#include <map>

#include "api/callback_threads.h"
#include "api/include/assay.h"
#include "api/pool.h"
#include "compiler/host/context.h"
#include "run/clones/template.h"
#include "run/launcher/protocol.h"

struct assay_report {
  assay::Notices entries;
  std::array<std::string, 3> texts;  ///< by least severity
};

struct assay_pool {
  std::shared_ptr<assay::api::Pool> shared = std::make_shared<assay::api::Pool>();
};

struct assay_options {
  assay::launcher::Request request;  ///< the settings that are sent as they are
  std::optional<std::vector<std::string>> environment;
  std::map<int, int> descriptors;  ///< the caller's, by the command's
  std::weak_ptr<assay::api::Pool> pool;
  std::shared_ptr<const assay::api::Callback> callback;
  assay::clones::ForkHooks fork_hooks;
};

struct assay_policy {
  assay::Policy policy;
  std::string packed;
};

namespace assay::api {

/// Ends a call with this status and message.
struct Refusal {
  assay_status status;
  std::string message;
  std::string hint;
};

/// Throws Refusal unless `holds`.
void require(bool holds, const char* message);

/// Runs the body of a public function. What it throws becomes a status and an entry of `report`.
assay_status guard(assay_report* report, const std::function<assay_status()>& body) noexcept;

template <typename Body>
assay_status guarded(assay_report* report, const Body& body) noexcept {
  return guard(report, std::cref(body));  // a reference is wrapped without allocating
}

void add(assay_report* report, Notice notice);
void add(assay_report* report, Severity severity, const std::string& message,
         const std::string& hint);

/// Add to `report`, and return the status that goes with it.
assay_status tell(assay_report* report, const Diagnostics& diagnostics);
assay_status tell(assay_report* report, const launcher::Reply& reply);

const assay_options& or_defaults(const assay_options* options);

launcher::Request request_for(launcher::Job job, const assay_policy* policy,
                              const assay_options& options);

/// The chosen ones, and the standard streams that exec would pass on. Call this before opening
/// anything, which could be given the number of a closed one.
std::map<int, int> descriptors_for(const assay_options& options);

assay_ending ending_of(Result result);

/// This process's context, in the options' directory.
Context context_for(const assay_options& options);

}  // namespace assay::api
