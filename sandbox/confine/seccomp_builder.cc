#include "sandbox/confine/seccomp_builder.h"

#include <algorithm>
#include <cerrno>
#include <cstddef>

#include "base/setup_error.h"
#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

constexpr uint32_t kArguments = offsetof(seccomp_data, args);

sock_filter load(uint32_t offset) { return {BPF_LD | BPF_W | BPF_ABS, 0, 0, offset}; }
sock_filter give(uint32_t action) { return {BPF_RET | BPF_K, 0, 0, action}; }
sock_filter skip(size_t count) { return {BPF_JMP | BPF_JA, 0, 0, static_cast<uint32_t>(count)}; }

void append(Filter& to, const Filter& more) { to.insert(to.end(), more.begin(), more.end()); }

}  // namespace

Condition low_half_is(unsigned argument, uint32_t value, uint32_t mask) {
  return {kArguments + 8 * argument, mask, value, true};
}

Condition high_half_is(unsigned argument, uint32_t value) {
  return {kArguments + 8 * argument + 4, ~0U, value, true};
}

std::array<Conditions, 2> unless_null(unsigned argument, const Conditions& others) {
  std::array<Conditions, 2> ways{others, others};
  ways[0].push_back(!low_half_is(argument, 0));
  ways[1].push_back(!high_half_is(argument, 0));
  return ways;
}

sock_filter jump_if(unsigned test, uint32_t value, size_t if_true, size_t if_false) {
  if (std::max(if_true, if_false) > UINT8_MAX) throw SetupError("A jump in a filter is too long");
  return {static_cast<uint16_t>(BPF_JMP | test | BPF_K), static_cast<uint8_t>(if_true),
          static_cast<uint8_t>(if_false), value};
}

void FilterBuilder::add(long call, uint32_t action, const Conditions& conditions) {
  const auto is_masked = [](const Condition& condition) { return condition.mask != ~0U; };
  Filter& code = clauses_[static_cast<uint32_t>(call)];
  const size_t end = code.size() + 2 * conditions.size() +
                     static_cast<size_t>(std::ranges::count_if(conditions, is_masked));
  for (const Condition& condition : conditions) {
    code.push_back(load(condition.offset));
    if (is_masked(condition)) code.push_back({BPF_ALU | BPF_AND | BPF_K, 0, 0, condition.mask});
    const size_t to_next_clause = end - code.size();
    code.push_back(jump_if(BPF_JEQ, condition.value, condition.equal ? 0 : to_next_clause,
                           condition.equal ? to_next_clause : 0));
  }
  code.push_back(give(action));
}

// A binary search: on loading a filter, the kernel runs it once for every system call.
Filter FilterBuilder::search(std::span<const Call> calls, uint32_t otherwise) {
  constexpr size_t kLinear = 6;
  Filter code;
  if (calls.size() <= kLinear) {
    for (const auto& [call, clauses] : calls) {
      const bool always = clauses.size() == 1;
      code.push_back(jump_if(BPF_JEQ, call, 0, clauses.size() + (always ? 0 : 1)));
      append(code, clauses);
      if (!always) code.push_back(give(otherwise));
    }
    code.push_back(give(otherwise));
    return code;
  }
  const size_t half = calls.size() / 2;
  const Filter lower = search(calls.first(half), otherwise);
  code = {jump_if(BPF_JGE, calls[half].first, 0, 1), skip(lower.size())};
  append(code, lower);
  append(code, search(calls.subspan(half), otherwise));
  return code;
}

Filter FilterBuilder::build(uint32_t otherwise) const {
  const sock_filter no_such_call = give(SECCOMP_RET_ERRNO | ENOSYS);
  Filter code = {load(offsetof(seccomp_data, arch)),
                 jump_if(BPF_JEQ, kernel::kNativeArchitecture, 1, 0),
                 no_such_call,
                 load(offsetof(seccomp_data, nr)),
                 jump_if(BPF_JGE, kernel::kFirstUnknownCall, 2, 0),
                 jump_if(BPF_JGE, kernel::kFirstSharedCall, 2, 0),
                 jump_if(BPF_JGE, kernel::kFirstUnusedCall, 0, 1),
                 no_such_call};
  append(code, search(std::vector<Call>(clauses_.begin(), clauses_.end()), otherwise));
  if (code.size() > BPF_MAXINSNS) throw SetupError("The seccomp filter is too long");
  return code;
}

}  // namespace assay
