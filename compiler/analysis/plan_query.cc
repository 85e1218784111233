#include "compiler/analysis/plan_query.h"

#include <algorithm>

#include "compiler/analysis/descriptor_path.h"
#include "compiler/services/requests.h"

namespace assay {
namespace {

KernelVerdict open_because(const Answer& answer, const char* reason) {
  return {true, answer.allowed ? "" : reason};
}

KernelVerdict verdict_on_address(const Plan& plan, const Answer& answer) {
  if (plan.net.mode != NetMode::Block) return open_because(answer, "net.mode audit only logs it");
  if (plan.net.fidelity == Fidelity::Exact) return {answer.allowed};
  return open_because(answer, "network exceptions are not enforced here, so it may get through");
}

std::string why_refused(const Plan& plan, const FileAttempt& need) {
  const Verdict at_launch = plan.evaluator.judge(need.path, need.access);
  if (!at_launch.allowed) return "the rule covers only what exists at launch";
  const std::string_view remark = plan.rules[*at_launch.rule].remark;
  const bool masked =
      plan.confined() &&
      std::ranges::any_of(plan.confined()->mounts, [&](const PlannedMount& mount) {
        return mount.kind == PlannedMount::Kind::Mask && contains(mount.path, need.path);
      });
  return masked || remark.empty() ? "a deny's mask takes more than the deny does"
                                  : std::string(remark);
}

/// Whether the access rests on a grant for the file itself, which goes by its inode.
bool rests_on_file(const Coverage& granted, const Answer& answer) {
  return answer.allowed && answer.file.status.kind == FileKind::File &&
         !descriptor_behind(answer.file) &&
         std::ranges::any_of(answer.needs, [&](const FileAttempt& need) {
           return !granted.find_beneath(parent_of(need.path), {need.access});
         });
}

KernelVerdict verdict_in_private(const Plan& plan, const Answer& answer) {
  const Privacy privacy = plan.confined() ? plan.confined()->privacy : Privacy();
  bool held = !privacy.directories.empty();
  if (answer.private_place == Private::Terminals) held = privacy.terminals;
  if (answer.private_place == Private::Proc) held = privacy.processes;
  return held ? KernelVerdict{answer.allowed}
              : KernelVerdict{!answer.allowed, "it cannot be made private here"};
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

PlanQuery::PlanQuery(const Plan& plan) : plan_(plan) {
  if (plan.file_mode() != FileMode::Enforce) {
    open_.add({.path = "/", .reach = Reach::Tree, .accesses = accesses_of(kAllRights)});
  }
  const auto confined = [&](const Confined& run) {
    granted_ = coverage_of(run.ruleset.grants);
    if (run.automaton || run.mediated.files.reads) withheld_ = plan.evaluator.denies();
    if (run.mediated.files.writes) supervised_.emplace(plan);
    for (const auto& [kind, path, denied, source] : run.mounts) {
      withheld_.add({.path = path, .reach = Reach::Tree, .accesses = accesses_of(denied)});
      withheld_.add({.path = path, .accesses = {Access::Entry}});  // no mount point can be renamed
    }
  };
  const auto external = [&](const External& run) {
    granted_ = plan.evaluator.allows();
    withheld_ = plan.evaluator.denies();
    for (const Place& place : run.excess) open_.add(place);
  };
  plan.visit(confined, external, [](const Unconfined&) {});
}

bool PlanQuery::permits(std::string_view path, Access access) const {
  // Unless every open is supervised, the names in a carved directory can be listed.
  const bool refused = withheld_.find(path, access) || (supervised_ && access != Access::List &&
                                                        supervised_->refuses(path, {access}));
  return open_.find(path, access) || (granted_.find(path, access) && !refused);
}

KernelVerdict PlanQuery::ask(const Question& question, const Answer& answer) const {
  if (!question.is_path && names_request(question.target)) return {answer.allowed};
  if (!question.is_path) return verdict_on_address(plan_, answer);
  const std::optional<NamedDescriptor> descriptor = descriptor_behind(answer.file);
  if (descriptor && descriptor->is_beyond_rules() && question.op != Op::Connect) {
    return verdict_on_nameless(descriptor->target, question.op);
  }
  if (plan_.file_mode() != FileMode::Enforce) {
    return open_because(answer, plan_.capabilities.landlock_abi == 0
                                    ? "this kernel has no Landlock, so file rules are only logged"
                                    : "a conflict switches enforcement off; use \"backend: auto\"");
  }
  if (answer.private_place) return verdict_in_private(plan_, answer);
  if (question.op == Op::Read && supervised_ && supervised_->reads_as_empty(answer.file.path))
    return {false, "it reads as an empty file"};
  if (question.op == Op::Connect) {
    const bool open = std::ranges::count(plan_.gaps(), Gap::UnixSockets) != 0;
    return open ? open_because(answer, "Unix sockets are not covered here")
                : KernelVerdict{answer.allowed};
  }

  for (const FileAttempt& need : answer.needs) {
    if (permits(need.path, need.access)) continue;
    return {false, answer.allowed ? why_refused(plan_, need) : ""};
  }
  if (rests_on_file(granted_, answer)) {
    return {true, "the grant is on this one file, so replacing the file, as editors do, loses it"};
  }
  if (plan_.external()) return open_because(answer, "the backend's mounts cannot refuse it");
  if (answer.needs.front().access == Access::List)
    return open_because(answer, "names can be listed, since Landlock's listing right is inherited");
  return open_because(answer,
                      answer.file.status.kind == FileKind::Missing
                          ? "it does not exist now, and the deny covers only what exists at launch"
                          : "the deny covers only what exists at launch");
}

}  // namespace assay
