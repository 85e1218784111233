#include "sandbox/layer/copied_layer.h"

#include "base/setup_error.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/layer/copy_scan.h"

namespace assay {

CopiedLayer::CopiedLayer(const Plan& plan, const Context& context, const WarningSink& warn)
    : Layer(plan, context) {
  if (!plan.mediated().metadata) {
    refuse(
        "this host gives neither a mount namespace nor a supervisor, so chmod could reach the "
        "real files",
        "run outside other sandboxes; \"assay doctor\" says more");
  }
  // Git needs the rest of the checkout beside the working directory.
  const bool sees_checkout = plan.evaluator.allows().beneath(context.top()).has(Access::Read);
  copy_.top = sees_checkout ? context.top() : plan.cwd;
  copy_.mirror = scratch_.emplace(choose_store(), warn).path();
  scratch_->sweep_leftovers();  // first, since those may fill the disk
  real_ = open_exactly(plan.cwd.c_str());
  if (!real_) fail_to("open " + plan.cwd);
  await_tick();
  record_ = copy_tree(copy_, plan);
  upper_ = open_exactly(copy_.twin_of(plan.cwd).c_str());
  if (!upper_ || fchdir(upper_.get()) != 0) fail_to("enter the copy of " + plan.cwd);
}

CopiedLayer::~CopiedLayer() { (void)(fchdir(real_.get()) == 0); }

// What the rules say of the store holds for all of the copy.
std::string CopiedLayer::choose_store() const {
  const Coverage& allows = plan_.evaluator.allows();
  const Accesses writing = accesses_of({Right::Write});
  const Accesses harmless = allows.beneath(copy_.top) - writing;
  // Only a supervisor that judges names can keep the command from writing around the copy.
  const Accesses tolerable =
      plan_.backend == Backend::Auto ? harmless | (allows.beneath(plan_.cwd) & writing) : harmless;
  for (const Accesses most : {harmless, tolerable}) {
    for (const std::string& store : stores_outside(copy_.top)) {
      if ((allows.beneath(store) - most).empty() && plan_.evaluator.denies().beneath(store).empty())
        return store;
    }
  }
  refuse("each temporary directory is in the tree to copy, or has rules of its own",
         "set TMPDIR to a directory that the policy does not name, or use --backend auto");
}

void CopiedLayer::take_off() {
  if (!set_capabilities_effective(true) || fchdir(real_.get()) != 0)
    fail_to("leave the copy of " + plan_.cwd);
  if (node_of(open_exactly(copy_.twin_of(plan_.cwd).c_str())).inode != node_of(upper_).inode)
    throw SetupError("The command moved or removed its copy, so its changes are dropped");
}

std::vector<FileChange> CopiedLayer::scan(const std::vector<std::string>& ignored) {
  return scan_copy({real_, upper_, record_, copy_.mirror, start_, ignored});
}

}  // namespace assay
