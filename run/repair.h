#pragma once

#include <functional>
#include <set>

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/diagnostic.h"
#include "policy/language/editor.h"
#include "sandbox/audit/audit_event.h"

namespace assay {

/// What one round of `policy fix` adds to a policy.
struct Repair {
  PolicyEditor editor;                     ///< the text, with the additions
  Policy policy;                           ///< that text, with what it extends
  std::vector<std::string> added;          ///< each a line of YAML
  std::vector<std::string> left;           ///< what stays refused, each with the reason
  Diagnostics findings;                    ///< of `lint`, that the additions bring. None is high.
  std::vector<std::string> failing_tests;  ///< where those are that failed before, too
};

/// Works out the smallest safe additions that would allow what a policy refused.
class Repairer {
 public:
  /// Makes the whole policy from one version of the file's bytes.
  using Load = std::function<std::optional<Policy>(const std::string& bytes, Diagnostics&)>;

  Repairer(Load load, const Context& context, const FileSystem& fs)
      : load_(std::move(load)), context_(context), fs_(fs) {}

  /// `editor` holds a valid policy. Nothing is offered twice, so that the rounds come to an end.
  Repair repair(PolicyEditor editor, std::vector<AuditEvent> refused);

 private:
  class Round;

  Load load_;
  const Context& context_;
  const FileSystem& fs_;
  std::set<std::string> offered_;
};

}  // namespace assay
