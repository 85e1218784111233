#include <seccomp.h>

#include <cstdlib>

#include "base/text.h"
#include "compiler/lower/lower.h"
#include "policy/respell.h"

namespace assay {
namespace {

constexpr int kNumbersToTry = 1024;

// No program can start or end without these.
constexpr int kAlwaysAllowed[] = {SCMP_SYS(execve), SCMP_SYS(exit), SCMP_SYS(exit_group),
                                  SCMP_SYS(rt_sigreturn), SCMP_SYS(restart_syscall)};

Diagnostic unknown_syscall(const Reference& unknown) {
  std::vector<std::string> names;
  for (int number = 0; number < kNumbersToTry; ++number) {
    char* name = seccomp_syscall_resolve_num_arch(SCMP_ARCH_NATIVE, number);
    if (name != nullptr) names.emplace_back(name);
    std::free(name);
  }
  const std::vector<std::string_view> views(names.begin(), names.end());
  const std::optional<std::string_view> meant = closest(unknown.text, views);
  Diagnostic diagnostic(
      Code::UnknownSyscall, unknown.span, "Unknown system call " + in_quotes(unknown.text),
      meant ? suggest(unknown.text, views) : "\"man 2 syscalls\" lists the names");
  respell(diagnostic, unknown.text, meant);
  return diagnostic;
}

std::set<int> numbers_of(const std::vector<Reference>& names, Diagnostics& diagnostics) {
  constexpr size_t kMaxReported = 100;  // each hint is a search
  size_t unknown = 0;
  std::set<int> numbers;
  for (const Reference& name : names) {
    const std::optional<int> number = syscall_number(name.text);
    if (number >= 0) numbers.insert(*number);
    if (number || ++unknown > kMaxReported) continue;
    diagnostics.push_back(unknown_syscall(name));
  }
  return numbers;
}

}  // namespace

SyscallRules compile_syscalls(const SyscallLists& lists, Diagnostics& diagnostics) {
  SyscallRules rules{{}, numbers_of(lists.deny, diagnostics)};
  for (const Reference& name : lists.deny) {
    if (name.text != "execve") continue;
    diagnostics.emplace_back(Code::InvalidValue, name.span,
                             "The command cannot start without execve",
                             "to keep it from starting others, use commands.allow");
  }
  if (!lists.allow) return rules;
  rules.allowed = numbers_of(*lists.allow, diagnostics);
  rules.allowed->insert(std::begin(kAlwaysAllowed), std::end(kAlwaysAllowed));
  for (const int number : rules.denied) rules.allowed->erase(number);
  return rules;
}

}  // namespace assay
