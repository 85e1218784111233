#pragma once

#include <cstddef>

#include "policy/diagnostic.h"

namespace assay {

constexpr size_t kMaxPolicyBytes = size_t{16} << 20U;
constexpr size_t kMaxRules = 100'000;
constexpr size_t kMaxNesting = 64;
constexpr size_t kMaxExtendsDepth = 16;
constexpr size_t kMaxEndpoints = 1000;
constexpr size_t kMaxServices = 64;
constexpr size_t kMaxNodes = 1'000'000;

enum class Limit { Bytes, Rules, Nesting, Nodes, ExtendsDepth, Endpoints, Services };

/// Stops reading with a `limit-exceeded` error at `span`.
[[noreturn]] void exceed(Limit limit, Span span);

}  // namespace assay
