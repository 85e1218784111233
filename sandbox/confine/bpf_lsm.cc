#include "sandbox/confine/bpf_lsm.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/mount.h>
#include <sys/resource.h>

#include <algorithm>

#include "base/setup_error.h"
#include "sandbox/bpf/layout.h"
#include "sandbox/confine/privileges.h"
#include "sandbox/host_file_system.h"

asm(".pushsection .rodata\n"
    ".balign 8\n"
    "assay_bpf_begin: .incbin \"" ASSAY_BPF_OBJECT
    "\"\n"
    "assay_bpf_end:\n"
    ".popsection");
extern "C" [[gnu::visibility("hidden")]] const char assay_bpf_begin[], assay_bpf_end[];

namespace assay {
namespace {

[[noreturn]] void lack(const std::string& what, const std::string& remedy) {
  throw SetupError("The bpf-lsm backend " + what, remedy + ", or use \"backend: auto\"");
}

[[noreturn]] void lack_activation() {
  lack("needs kernel support: the BPF security module was switched off at boot",
       "add \"bpf\" to the lsm= list on the kernel command line");
}

[[noreturn]] void fail_loading(int error) {
  if (error == EPERM) {
    lack("needs privilege: bpf(2) is blocked, usually by a container", "run it on the host");
  }
  constexpr int kNotSupported = 524;  // the kernel's own ENOTSUPP, which the C library cannot name
  if (error == kNotSupported) {
    lack("needs kernel support: programs cannot be attached to its hooks",
         "use a kernel with CONFIG_DYNAMIC_FTRACE_WITH_DIRECT_CALLS=y (on AArch64, 6.4 or later)");
  }
  lack(fmt::format("needs kernel support: its program was refused ({})", error_text(error)),
       "use Linux 5.19 or later with CONFIG_BPF_LSM=y");
}

BpfState row_for(const DenyAutomaton::State& state) {
  BpfState row{};
  std::ranges::copy(state.next, row.next);
  if (state.denied.has(Right::Read)) row.denied |= kBpfRead;
  if (state.denied.has(Right::Write)) row.denied |= kBpfWrite;
  if (state.denied.has(Right::Execute)) row.denied |= kBpfExecute;
  return row;
}

Fd private_bpf_file_system() {
  const Fd context(fsopen("bpf", FSOPEN_CLOEXEC));
  if (!context || fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0) != 0) return {};
  return Fd(fsmount(context.get(), FSMOUNT_CLOEXEC, 0));
}

}  // namespace

void require_bpf_lsm() {
  if (!has_capability(CAP_SYS_ADMIN))
    lack("needs privilege: CAP_SYS_ADMIN is missing", "run as root");
  const HostFileSystem fs;
  if (fs.status("/sys/kernel/btf/vmlinux").kind != FileKind::File) {
    lack("needs kernel support: BTF is not built in", "use a kernel with CONFIG_DEBUG_INFO_BTF=y");
  }
  const std::string modules = fs.read("/sys/kernel/security/lsm", 0, 4096);
  if (!modules.empty() && modules.find("bpf") == std::string::npos) lack_activation();
}

BpfLsm::BpfLsm(const DenyAutomaton& automaton) : object_(nullptr, bpf_object__close) {
  require_bpf_lsm();
  // libbpf may raise this limit, and the command would inherit that.
  rlimit locked{};
  getrlimit(RLIMIT_MEMLOCK, &locked);
  load(automaton);
  setrlimit(RLIMIT_MEMLOCK, &locked);
  attach_hooks();
  prove_hooks_run();
}

void BpfLsm::load(const DenyAutomaton& automaton) {
  libbpf_set_print(nullptr);

  object_.reset(bpf_object__open_mem(
      assay_bpf_begin, static_cast<size_t>(assay_bpf_end - assay_bpf_begin), nullptr));
  if (!object_) fail_to("read the embedded BPF program");
  bpf_map* states = bpf_object__find_map_by_name(object_.get(), "states");
  const auto count = static_cast<uint32_t>(automaton.states.size());
  if (bpf_map__set_max_entries(states, count) != 0 || bpf_object__load(object_.get()) != 0) {
    fail_loading(errno);
  }
  for (uint32_t i = 0; i < count; ++i) {
    const BpfState row = row_for(automaton.states[i]);
    if (bpf_map_update_elem(bpf_map__fd(states), &i, &row, BPF_ANY) != 0) fail_to("fill a BPF map");
  }
  enrol_program_ = bpf_program__fd(bpf_object__find_program_by_name(object_.get(), "enrol"));
}

void BpfLsm::attach_hooks() {
  anchor_ = private_bpf_file_system();
  if (!anchor_) fail_to("make a BPF file system");
  bpf_program* program = nullptr;
  while ((program = bpf_object__next_program(object_.get(), program)) != nullptr) {
    if (bpf_program__type(program) != BPF_PROG_TYPE_LSM) continue;
    const Fd link(bpf_raw_tracepoint_open(nullptr, bpf_program__fd(program)));
    if (!link && errno == E2BIG) {
      lack("found the kernel's hooks full of other programs", "run fewer such sandboxes at once");
    }
    if (!link) fail_loading(errno);
    const std::string name =
        fmt::format("/proc/self/fd/{}/{}", anchor_.get(), bpf_program__name(program));
    if (bpf_obj_pin(link.get(), name.c_str()) != 0) fail_to("pin a BPF link");
  }
}

// With the module switched off, programs still load and attach. They are just never called.
void BpfLsm::prove_hooks_run() const {
  const Fd opened(open("/", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  const uint32_t only = 0;
  BpfSandbox sandbox{};
  bpf_map_lookup_elem(bpf_object__find_map_fd_by_name(object_.get(), "sandboxes"), &only, &sandbox);
  if (sandbox.hooked == 0) lack_activation();
}

bool BpfLsm::enrol() const {
  bpf_test_run_opts run{.sz = sizeof(run)};
  if (bpf_prog_test_run_opts(enrol_program_, &run) != 0) return false;
  errno = EINVAL;
  return run.retval == 1;
}

}  // namespace assay
