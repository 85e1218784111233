#include "sandbox/supervisor/access_check.h"

#include <fmt/core.h>
#include <algorithm>

#include "compiler/working_copy.h"
#include "sandbox/supervisor/callback/inquiry.h"
#include "sandbox/supervisor/files/file_attempts.h"

namespace assay {

AccessCheck::AccessCheck(const CurrentPlan& plan, Watch watch, AuditLog& log,
                         const PrivateFiles& private_files)
    : plan_(plan), watch_(watch), log_(log), private_(private_files) {}

bool AccessCheck::is_private(const std::string& path, Access access, const Verdict& verdict) const {
  const bool lists =
      access == Access::List &&
      std::ranges::count(private_.privacy().directories, path, &PrivateDirectory::path) != 0;
  return (private_.is_own(path) || private_.is_free(path) || lists) &&
         (verdict.allowed || !verdict.rule);
}

bool AccessCheck::permits(const std::string& path, Access access) {
  const Verdict verdict = plan().evaluator.judge(path, access);
  const std::optional<PlanQuery>& query = plan_.enforcement();
  return is_private(path, access, verdict) ||
         (query ? query->permits(path, access) : verdict.allowed);
}

void AccessCheck::observe(const TrappedCall& trapped, FileAttempt attempt, bool refused_anyway) {
  if (permits(attempt.path, attempt.access) && !refused_anyway) return;
  const Verdict verdict = plan().evaluator.judge(attempt.path, attempt.access);
  std::string rule =
      verdict.rule && !verdict.allowed ? plan().rules[*verdict.rule].span.where() : "";
  // Under a strict list, no allow rule would help.
  if (!verdict.rule && attempt.access == Access::Execute && !plan().expected_programs)
    rule = plan().command_list;
  record(trapped,
         {op_for(attempt.access), std::move(attempt.path),
          plan_.enforcement() ? EventVerdict::Denied : EventVerdict::WouldDeny, std::move(rule),
          attempt.access, verdict.allowed},
         watch_.files);
}

void AccessCheck::observe_refusal(const TrappedCall& trapped, const std::string& obstacle) {
  if (!watch_.files) {  // or else they were observed when the call came
    for (const FileAttempt& attempt : file_attempts(trapped, trapped))
      observe(trapped, attempt, false);
  }
  if (!obstacle.empty()) observe(trapped, {obstacle, Access::Entry}, true);
}

void AccessCheck::observe_program(const TrappedCall& trapped, const std::string& path) {
  if (plan().expected_programs->judge(original_of(plan(), path), Access::Execute).allowed) return;
  record(trapped,
         {Op::Execute, path, EventVerdict::WouldDeny, plan().command_list, Access::Execute});
}

bool AccessCheck::admits_address(const TrappedCall& trapped, Direction direction,
                                 const SocketAddress& address, Transport transport,
                                 std::optional<uint16_t> real_port) {
  const Op op = direction == Direction::Bind ? Op::Bind : Op::Connect;
  AuditEvent event{.op = op, .target = address.text(), .transport = transport};
  if (real_port && real_port != address.port)
    event.real_address = SocketAddress{address.ip, *real_port}.text();
  return admits_traffic(trapped, std::move(event), plan().net.judge(direction, address, transport));
}

bool AccessCheck::admits_name(const TrappedCall& trapped, const std::string& name, uint16_t port,
                              const std::optional<IpAddress>& ip) {
  const NetVerdict by_name = plan().net.judge_name(name, port);
  if (!by_name.allowed && ip && plan().net.judge(Direction::Connect, {*ip, port}).allowed)
    return admits_address(trapped, Direction::Connect, {*ip, port}, Transport::Tcp);
  AuditEvent event{.op = Op::Connect, .target = fmt::format("{}:{}", name, port)};
  event.transport = Transport::Tcp;
  // This is `NetRules::judge_resolved`, with each of its two verdicts logged.
  return admits_traffic(trapped, std::move(event), by_name) &&
         (!ip || ip->is_public() ||
          admits_address(trapped, Direction::Connect, {*ip, port}, Transport::Tcp));
}

bool AccessCheck::admits_traffic(const TrappedCall& trapped, AuditEvent event,
                                 const NetVerdict& verdict) {
  const NetRules& net = plan().net;
  const bool blocks = net.mode == NetMode::Block && (net.is_closed() || plan().mediated().listen);
  const bool watched = watch_.network || !event.real_address.empty();
  if (verdict.allowed ? watched && (net.mode == NetMode::Audit || !event.real_address.empty())
                      : watched || blocks) {
    const EventVerdict refusal = blocks ? EventVerdict::Denied : EventVerdict::WouldDeny;
    event.verdict = verdict.allowed ? EventVerdict::Allowed : refusal;
    event.rule = verdict.rule ? verdict.rule->where() : "";
    record(trapped, std::move(event), watched);
  }
  return verdict.allowed || !blocks;
}

bool AccessCheck::admits_socket(const TrappedCall& trapped, const std::string& path) {
  const NetVerdict verdict = plan().net.judge_socket(path, plan().evaluator, plan().rules);
  const bool allowed = verdict.allowed || (!verdict.rule && private_.is_own(path));
  if (trapped.inquiry &&
      !trapped.inquiry->admits(trapped, {{.op = Op::Connect, .path = path, .denied = !allowed}}))
    return false;
  if (allowed) return true;
  const AuditEvent event{
      .op = Op::Connect, .target = path, .rule = verdict.rule ? verdict.rule->where() : ""};
  return !refuse_file(trapped, event, std::ranges::count(plan().gaps(), Gap::UnixSockets) == 0);
}

bool AccessCheck::admits_metadata(const TrappedCall& trapped, const std::string& path,
                                  bool shared_device) {
  const Verdict verdict = plan().evaluator.judge(path, Access::Write);
  // The baseline lends devices and streams to write to. It does not give them away.
  const bool lent = verdict.allowed && shared_device &&
                    plan().rules[*verdict.rule].origin == Origin::Baseline &&
                    plan().rules[*verdict.rule].form != Form::Tree;
  const bool allowed = (verdict.allowed && !lent) || (!verdict.rule && private_.is_own(path));
  if (trapped.inquiry &&
      !trapped.inquiry->admits(
          trapped, {{.op = Op::Write, .path = path, .denied = !allowed}, Access::Write}))
    return false;
  if (allowed) return true;
  const AuditEvent event{Op::Write,
                         path,
                         {},
                         verdict.rule && !lent ? plan().rules[*verdict.rule].span.where() : "",
                         Access::Write};
  return !refuse_file(trapped, event, plan().mediated().metadata);
}

bool AccessCheck::refuse_file(const TrappedCall& trapped, AuditEvent event, bool guarded) {
  const bool refused = guarded && plan().file_mode() == FileMode::Enforce;
  event.verdict = refused ? EventVerdict::Denied : EventVerdict::WouldDeny;
  if (watch_.files || refused) record(trapped, std::move(event), watch_.files);
  return refused;
}

void AccessCheck::record(const TrappedCall& trapped, AuditEvent event, bool watched) {
  event.target = original_of(plan(), event.target);
  if (!watched) return log_.keep_unlogged(std::move(event));
  if (!log_.is_new(event)) return;
  event.pid = trapped.process_id();
  event.time = std::chrono::system_clock::now();
  log_.record(event);
}

}  // namespace assay
