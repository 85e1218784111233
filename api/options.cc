#include <climits>
#include <cstring>

#include "api/handles.h"
#include "base/setup_error.h"
#include "sandbox/host_context.h"
#include "sandbox/host_file_system.h"

namespace assay::api {
namespace {

/// Leaves room for the library's own under the usual limit of 1,024.
constexpr int kTargetLimit = 1000;

/// A longer time would overflow the clocks that count it in nanoseconds.
constexpr int64_t kLongestTimeoutMs = int64_t{100} * 365 * 24 * 3600 * 1000;

template <typename Change>
assay_status set(assay_options* options, const Change& change) {
  return guarded(nullptr, [&] {
    require(options != nullptr, "The options are NULL");
    change();
    return ASSAY_OK;
  });
}

std::string path_or_default(const char* path) {
  require(path == nullptr || *path != '\0', "The path is empty");
  return path == nullptr ? "" : path;
}

}  // namespace

const assay_options& or_defaults(const assay_options* options) {
  static const assay_options kDefaults;
  return options == nullptr ? kDefaults : *options;
}

Context context_for(const assay_options& options) {
  Context context = host_context();
  const std::string& directory = options.request.directory;
  if (directory.empty()) return context;
  std::array<char, PATH_MAX> path{};
  if (realpath((directory + "/").c_str(), path.data()) == nullptr)
    fail_to("enter the directory " + directory);
  context.cwd = path.data();
  locate(context, HostFileSystem());
  return context;
}

}  // namespace assay::api

using namespace assay::api;

assay_options* assay_options_new() { return new (std::nothrow) assay_options; }

void assay_options_free(assay_options* options) { delete options; }

assay_status assay_options_set_fail_closed(assay_options* options, int fail_closed) {
  return set(options, [&] { options->request.fail_closed = fail_closed != 0; });
}

assay_status assay_options_set_directory(assay_options* options, const char* directory) {
  return set(options, [&] { options->request.directory = path_or_default(directory); });
}

assay_status assay_options_set_environment(assay_options* options, const char* const* variables) {
  return set(options, [&] {
    if (variables == nullptr) return options->environment.reset();
    std::vector<std::string> copies;
    for (; *variables != nullptr; ++variables) {
      require(std::strchr(*variables, '=') != nullptr, "A variable is not NAME=VALUE");
      copies.emplace_back(*variables);
    }
    options->environment = std::move(copies);
  });
}

assay_status assay_options_set_descriptor(assay_options* options, int target, int source) {
  return set(options, [&] {
    require(target >= 0 && target < kTargetLimit && source >= -1, "A descriptor is out of range");
    if (source < 0) {
      options->descriptors.erase(target);
    } else {
      options->descriptors[target] = source;
    }
  });
}

assay_status assay_options_set_timeout(assay_options* options, int64_t milliseconds) {
  return set(options, [&] {
    require(milliseconds >= 0, "The timeout is negative");
    options->request.timeout_ms = std::min(milliseconds, kLongestTimeoutMs);
  });
}

assay_status assay_options_set_audit_log(assay_options* options, const char* file) {
  return set(options, [&] { options->request.audit_log = path_or_default(file); });
}

assay_status assay_options_set_log_denials(assay_options* options, int log_denials) {
  return set(options, [&] { options->request.log_denials = log_denials != 0; });
}

assay_status assay_options_set_pool(assay_options* options, assay_pool* pool) {
  return set(options, [&] { options->pool = pool == nullptr ? nullptr : pool->shared; });
}
