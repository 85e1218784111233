#include "sandbox/supervisor/access_check.h"

#include <algorithm>

namespace assay {

AccessCheck::AccessCheck(const Plan& plan, Watch watch, AuditLog& log)
    : plan_(plan), watch_(watch), log_(log) {
  if (watch.files && plan.file_mode() == FileMode::Enforce) enforcement_.emplace(plan);
}

void AccessCheck::observe(const TrappedCall& trapped, FileAttempt attempt, bool refused_anyway) {
  const Verdict verdict = plan_.evaluator.judge(attempt.path, attempt.access);
  const bool passes =
      enforcement_ ? enforcement_->permits(attempt.path, attempt.access) : verdict.allowed;
  if (passes && !refused_anyway) return;
  std::string rule =
      verdict.rule && !verdict.allowed ? plan_.rules[*verdict.rule].span.where() : "";
  // Under a strict list, no allow rule would help.
  if (!verdict.rule && attempt.access == Access::Execute && !plan_.expected_programs)
    rule = plan_.command_list;
  record(trapped, {op_for(attempt.access), std::move(attempt.path),
                   enforcement_ ? EventVerdict::Denied : EventVerdict::WouldDeny, std::move(rule),
                   attempt.access, verdict.allowed});
}

void AccessCheck::observe_program(const TrappedCall& trapped, const std::string& path) {
  if (plan_.expected_programs->judge(path, Access::Execute).allowed) return;
  record(trapped,
         {Op::Execute, path, EventVerdict::WouldDeny, plan_.command_list, Access::Execute});
}

bool AccessCheck::admits_address(const TrappedCall& trapped, Direction direction,
                                 const SocketAddress& address, Transport transport) {
  const NetRules& net = plan_.net;
  const NetVerdict verdict = net.judge(direction, address, transport);
  const bool blocks = net.mode == NetMode::Block && (net.is_closed() || plan_.mediated().listen);
  if (watch_.network && (!verdict.allowed || net.mode == NetMode::Audit)) {
    const EventVerdict refusal = blocks ? EventVerdict::Denied : EventVerdict::WouldDeny;
    record(trapped, {.op = direction == Direction::Bind ? Op::Bind : Op::Connect,
                     .target = address.text(),
                     .verdict = verdict.allowed ? EventVerdict::Allowed : refusal,
                     .rule = verdict.rule ? verdict.rule->where() : "",
                     .transport = transport});
  }
  return verdict.allowed || !blocks;
}

bool AccessCheck::admits_socket(const TrappedCall& trapped, const std::string& path) {
  const NetVerdict verdict = plan_.net.judge_socket(path, plan_.evaluator, plan_.rules);
  if (verdict.allowed) return true;
  const AuditEvent event{
      .op = Op::Connect, .target = path, .rule = verdict.rule ? verdict.rule->where() : ""};
  return !refuse_file(trapped, event, std::ranges::count(plan_.gaps(), Gap::UnixSockets) == 0);
}

bool AccessCheck::admits_metadata(const TrappedCall& trapped, const std::string& path,
                                  bool shared_device) {
  const Verdict verdict = plan_.evaluator.judge(path, Access::Write);
  // The baseline lends devices and streams to write to. It does not give them away.
  const bool lent = verdict.allowed && shared_device &&
                    plan_.rules[*verdict.rule].origin == Origin::Baseline &&
                    plan_.rules[*verdict.rule].form != Form::Tree;
  if (verdict.allowed && !lent) return true;
  const AuditEvent event{Op::Write,
                         path,
                         {},
                         verdict.rule && !lent ? plan_.rules[*verdict.rule].span.where() : "",
                         Access::Write};
  return !refuse_file(trapped, event, plan_.mediated().metadata);
}

bool AccessCheck::refuse_file(const TrappedCall& trapped, AuditEvent event, bool guarded) {
  const bool refused = guarded && plan_.file_mode() == FileMode::Enforce;
  event.verdict = refused ? EventVerdict::Denied : EventVerdict::WouldDeny;
  if (watch_.files) record(trapped, std::move(event));
  return refused;
}

void AccessCheck::record(const TrappedCall& trapped, AuditEvent event) {
  if (!log_.is_new(event)) return;
  event.pid = trapped.process_id();
  event.time = std::chrono::system_clock::now();
  log_.record(event);
}

}  // namespace assay
