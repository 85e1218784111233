#include "compiler/analysis/kernel_verdict.h"

#include <algorithm>

#include "compiler/analysis/descriptor_path.h"
#include "compiler/plan/enforcement.h"

namespace assay {
namespace {

KernelVerdict open_because(const Answer& answer, const char* reason) {
  return {true, answer.allowed ? "" : reason};
}

KernelVerdict verdict_on_address(const Plan& plan, const Answer& answer) {
  if (plan.net.mode != NetMode::Block) return open_because(answer, "net.mode audit only logs it");
  if (plan.net_fidelity == Fidelity::Exact) return {answer.allowed};
  return open_because(answer, "network exceptions are not enforced here, so it may get through");
}

std::string why_refused(const Plan& plan, const FileAttempt& need) {
  const Verdict at_launch = Evaluator(plan.rules).judge(need.path, need.access);
  if (!at_launch.allowed) return "the rule covers only what exists at launch";
  const std::string_view remark = plan.rules[*at_launch.rule].remark;
  const bool masked = std::ranges::any_of(
      plan.masks, [&](const Mask& mask) { return contains(mask.path, need.path); });
  return masked || remark.empty() ? "a deny's mask takes more than the deny does"
                                  : std::string(remark);
}

constexpr const char* kOneFile =
    "the grant is on this one file, so replacing the file, as editors do, loses it";

/// Whether the access rests on a grant for the file itself, which goes by its inode.
bool rests_on_file(const Coverage& directories, const Answer& answer) {
  return answer.allowed && answer.file.status.kind == FileKind::File &&
         !descriptor_behind(answer.file) &&
         std::ranges::any_of(answer.needs, [&](const FileAttempt& need) {
           return !directories.find_beneath(parent_of(need.path), {need.access});
         });
}

Coverage granted_directories(const Plan& plan) {
  Coverage trees;
  for (const Grant& grant : plan.grants) {
    if (!grant.directory) continue;
    trees.add({.path = grant.path, .reach = Reach::Tree, .accesses = grant.accesses}, 0,
              Effect::Allow);
  }
  return trees;
}

KernelVerdict verdict_on_nameless(NamedDescriptor::Target target, Op op) {
  if (target == NamedDescriptor::Target::Unopenable) {
    return {false,
            "Linux does not reopen this kind of descriptor; the command can use it as it is"};
  }
  if (target == NamedDescriptor::Target::Pipe && op == Op::Execute) {
    return {false, "a pipe cannot be run"};
  }
  return {true};
}

}  // namespace

KernelVerdict kernel_verdict(const Plan& plan, const Question& question, const Answer& answer) {
  if (!question.is_path) return verdict_on_address(plan, answer);
  const std::optional<NamedDescriptor> descriptor = descriptor_behind(answer.file);
  if (descriptor && descriptor->is_beyond_rules() && question.op != Op::Connect) {
    return verdict_on_nameless(descriptor->target, question.op);
  }
  if (plan.files != FileMode::Enforce) {
    return open_because(answer, plan.capabilities.landlock_abi == 0
                                    ? "this kernel has no Landlock, so file rules are only logged"
                                    : "a conflict switches enforcement off; use \"backend: auto\"");
  }
  if (question.op == Op::Connect) {
    const bool open = std::ranges::count(plan.gaps, Gap::UnixSockets) != 0;
    return open ? open_because(answer, "Unix sockets are not covered here")
                : KernelVerdict{answer.allowed};
  }

  if (plan.wrapper) {
    Coverage excess;
    for (const Place& place : plan.wrapper->excess) excess.add(place, 0, Effect::Deny);
    const auto passes = [&](const FileAttempt& need) {
      return excess.find(need.path, need.access) ||
             Evaluator(plan.rules).judge(need.path, need.access).allowed;
    };
    if (std::ranges::all_of(answer.needs, passes)) {
      if (rests_on_file(Evaluator(plan.rules).allows(), answer)) return {true, kOneFile};
      return open_because(answer, "the backend's mounts cannot refuse it");
    }
    return {false, answer.allowed ? "the rule covers only what exists at launch" : ""};
  }

  const Enforcement kernel(plan);
  for (const FileAttempt& need : answer.needs) {
    if (kernel.permits(need.path, need.access)) continue;
    return {false, answer.allowed ? why_refused(plan, need) : ""};
  }
  if (rests_on_file(granted_directories(plan), answer)) return {true, kOneFile};
  if (answer.needs.front().access == Access::List)
    return open_because(answer, "names can be listed, since Landlock's listing right is inherited");
  return open_because(answer,
                      answer.file.status.kind == FileKind::Missing
                          ? "it does not exist now, and the deny covers only what exists at launch"
                          : "the deny covers only what exists at launch");
}

}  // namespace assay
