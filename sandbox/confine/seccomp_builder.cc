#include "sandbox/confine/seccomp_builder.h"

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <functional>
#include <span>

#include "base/setup_error.h"
#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

constexpr uint32_t kArguments = offsetof(seccomp_data, args);

constexpr size_t kFewRanges = 16;

using Clauses = std::vector<Clause>;

/// The system calls from `first` up to the next range's.
struct CallRange {
  uint32_t first;
  const Clauses* clauses;
};

bool read_alike(const Condition& one, const Condition& other) {
  return one.offset == other.offset && one.mask == other.mask;
}

/// Writes a filter from its end to its start, so that every jump goes to code that exists. Each
/// instruction adds nearly a microsecond to a launch, so what is the same is written once.
class Assembler {
 public:
  /// An instruction, counted from the end.
  using Label = size_t;

  explicit Assembler(uint32_t otherwise) : otherwise_(otherwise) {}

  Label give(uint32_t action) {
    const auto [entry, fresh] = results_.try_emplace(action);
    if (fresh) entry->second = put({BPF_RET | BPF_K, 0, 0, action});
    return entry->second;
  }

  /// Goes on with the instruction that was written last.
  Label load(uint32_t offset, uint32_t mask = ~0U) {
    if (mask != ~0U) put({BPF_ALU | BPF_AND | BPF_K, 0, 0, mask});
    return put({BPF_LD | BPF_W | BPF_ABS, 0, 0, offset});
  }

  Label branch(unsigned test, uint32_t value, Label if_true, Label if_false) {
    if_true = within_reach(if_true);
    if_false = within_reach(if_false);
    return put(jump_if(test, value, distance_to(if_true), distance_to(if_false)));
  }

  /// A binary search for the loaded number. The kernel runs it once for every system call as it
  /// takes the filter.
  Label search(std::span<const CallRange> ranges) {
    if (ranges.size() == 1) return judge(*ranges[0].clauses);
    // A lone call amid like ones takes one test, where its two bounds would take two.
    for (size_t i = 1; ranges.size() <= kFewRanges && i + 1 < ranges.size(); ++i) {
      const CallRange& lone = ranges[i];
      if (ranges[i + 1].first != lone.first + 1 || *ranges[i - 1].clauses != *ranges[i + 1].clauses)
        continue;
      std::vector<CallRange> others(ranges.begin(), ranges.end());
      const auto at = others.begin() + static_cast<ptrdiff_t>(i);
      others.erase(at, at + 2);
      const Label if_not = search(others);
      return branch(BPF_JEQ, lone.first, judge(*lone.clauses), if_not);
    }
    const size_t half = ranges.size() / 2;
    const Label upper = search(ranges.subspan(half));
    const Label lower = search(ranges.first(half));
    return branch(BPF_JGE, ranges[half].first, upper, lower);
  }

  Filter finish() const { return {reversed_.rbegin(), reversed_.rend()}; }

 private:
  Label put(sock_filter instruction) {
    reversed_.push_back(instruction);
    return reversed_.size() - 1;
  }

  size_t distance_to(Label target) const { return reversed_.size() - target - 1; }

  /// A conditional jump has a byte for its distance. This leaves room for its other target's relay.
  Label within_reach(Label target) {
    if (distance_to(target) < UINT8_MAX) return target;
    const auto [relay, fresh] = relays_.try_emplace(target);
    if (fresh || distance_to(relay->second) >= UINT8_MAX)
      relay->second = put({BPF_JMP | BPF_JA, 0, 0, static_cast<uint32_t>(distance_to(target))});
    return relay->second;
  }

  Label judge(const Clauses& clauses) {
    for (const auto& [known, label] : judged_) {
      if (*known == clauses) return label;
    }
    Label next = give(otherwise_);
    for (size_t i = clauses.size(); i-- > 0;)
      next = test(clauses[i], i == 0 ? Conditions() : clauses[i - 1].conditions, next);
    judged_.emplace_back(&clauses, next);
    return next;
  }

  /// The only way here is that one of `before` has failed, if there are any.
  Label test(const Clause& clause, const Conditions& before, Label if_not) {
    const std::span<const Condition> all = clause.conditions;
    Label next = give(clause.action);
    for (size_t i = all.size(); i-- > 0;) {
      const Condition& condition = all[i];
      next = condition.equal ? branch(BPF_JEQ, condition.value, next, if_not)
                             : branch(BPF_JEQ, condition.value, if_not, next);
      const std::span<const Condition> last = i == 0 ? std::span(before) : all.subspan(i - 1, 1);
      const bool loaded =
          !last.empty() && std::ranges::all_of(last, std::bind_front(read_alike, condition));
      if (!loaded) next = load(condition.offset, condition.mask);
    }
    return next;
  }

  uint32_t otherwise_;
  Filter reversed_;
  std::map<uint32_t, Label> results_;
  std::map<Label, Label> relays_;
  std::vector<std::pair<const Clauses*, Label>> judged_;
};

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
  clauses_[static_cast<uint32_t>(call)].push_back({action, conditions});
}

Filter FilterBuilder::build(uint32_t otherwise) const {
  const Clauses none;
  std::vector<CallRange> ranges;
  const auto extend = [&](uint32_t first, const Clauses& clauses) {
    if (ranges.empty() || *ranges.back().clauses != clauses) ranges.push_back({first, &clauses});
  };
  uint32_t next = 0;
  for (const auto& [call, clauses] : clauses_) {
    if (call != next) extend(next, none);
    extend(call, clauses);
    next = call + 1;
  }
  extend(next, none);

  Assembler out(otherwise);
  const Assembler::Label known = out.search(ranges);
  const Assembler::Label no_such_call = out.give(SECCOMP_RET_ERRNO | ENOSYS);
  const Assembler::Label older = out.branch(BPF_JGE, kernel::kFirstUnusedCall, no_such_call, known);
  out.branch(BPF_JGE, kernel::kFirstUnknownCall, no_such_call,
             out.branch(BPF_JGE, kernel::kFirstSharedCall, known, older));
  out.branch(BPF_JEQ, kernel::kNativeArchitecture, out.load(offsetof(seccomp_data, nr)),
             no_such_call);
  out.load(offsetof(seccomp_data, arch));
  Filter code = out.finish();
  if (code.size() > BPF_MAXINSNS) throw SetupError("The seccomp filter is too long");
  return code;
}

}  // namespace assay
