// The LSM program of `backend: bpf-lsm`. For the processes of one sandbox it runs each path through
// the automaton of the deny rules, and refuses what that says. It only ever adds to Landlock.

#include <asm-generic/errno-base.h>
#include <linux/bpf.h>
#include <stdbool.h>

// These need the types above.
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#include "sandbox/bpf/kernel_types.h"
#include "sandbox/bpf/layout.h"

// The kernel loads no LSM program without a GPL-compatible string here.
char licence[] SEC("license") = "Dual MIT/GPL";

enum {
  kMaxSteps = 256,     // directories and mounts between a file and the root
  kMaxFilters = 8192,  // more than the kernel lets one process stack
  kMaxNameBytes = 4096,
  kTries = 8,
  kAllRights = kBpfRead | kBpfWrite | kBpfExecute,
};

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);  // the loader sizes it
  __type(key, __u32);
  __type(value, struct BpfState);
} states SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct BpfSandbox);
} sandboxes SEC(".maps");

static __always_inline struct BpfSandbox* the_sandbox(void) {
  const __u32 only = 0;
  return bpf_map_lookup_elem(&sandboxes, &only);
}

static __always_inline struct task_struct* current_task(void) {
  return (struct task_struct*)bpf_get_current_task();
}

// ---- Which processes. A seccomp filter is inherited and cannot be shed, so it marks them.

struct Ancestry {
  struct seccomp_filter* filter;
  __u64 wanted;
};

static long older_filter(__u32 index __attribute__((unused)), struct Ancestry* search) {
  struct seccomp_filter* filter = search->filter;
  if (!filter || (__u64)filter == search->wanted) return 1;
  search->filter = BPF_CORE_READ(filter, prev);
  return 0;
}

static __noinline bool is_sandboxed(void) {
  struct BpfSandbox* sandbox = the_sandbox();
  if (!sandbox) return false;
  if (!sandbox->filter) {
    sandbox->hooked = 1;
    return false;
  }
  struct task_struct* task = current_task();
  struct Ancestry search = {BPF_CORE_READ(task, seccomp.filter), sandbox->filter};
  bpf_loop(kMaxFilters, older_filter, &search, 0);
  return search.filter != NULL;
}

// The first process runs this once its filter is in place. Returns 1 on success.
SEC("raw_tp")
int enrol(void* context __attribute__((unused))) {
  struct BpfSandbox* sandbox = the_sandbox();
  if (!sandbox || sandbox->filter) return 0;
  struct task_struct* task = current_task();
  sandbox->root = (__u64)BPF_CORE_READ(task, fs, root.dentry);
  sandbox->filter = (__u64)BPF_CORE_READ(task, seccomp.filter);
  return sandbox->root && sandbox->filter;
}

// ---- Which paths. The automaton reads from the root down and dentries link upwards, so each name
// is found by climbing from the file again. That needs no buffer, which a preemptible program could
// not have to itself.

enum Ending { kUnfinished, kAtRoot, kOutside };

struct Walk {
  struct dentry* leaf;
  struct mount* leaf_mount;
  __u64 root;
  struct dentry* dentry;
  struct mount* mount;
  __u64 fingerprint;  // changes when anything on the way is renamed
  const unsigned char* name;
  __u32 ending;
  __u32 steps;
  __u32 length;
  __u32 state;
  __u32 parent_state;
  __u32 settled;
};

static __always_inline __u32 after(__u32 state, __u8 byte) {
  struct BpfState* row = bpf_map_lookup_elem(&states, &state);
  return row ? row->next[byte] : 0;
}

static long step_up(__u32 index, struct Walk* walk) {
  struct dentry* dentry = walk->dentry;
  struct mount* mount = walk->mount;
  walk->steps = index;
  if ((__u64)dentry == walk->root) {
    walk->ending = kAtRoot;
    return 1;
  }
  if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) {
    walk->dentry = BPF_CORE_READ(mount, mnt_mountpoint);
    walk->mount = BPF_CORE_READ(mount, mnt_parent);
    if (walk->mount != mount) return 0;
  } else {
    __u32 renames = 0;
    bpf_core_read(&renames, sizeof(renames), &dentry->d_seq);
    // An odd count is a rename in progress.
    const __u64 mark = (renames & 1) ? bpf_get_prandom_u32() : renames;
    walk->fingerprint = (walk->fingerprint + (__u64)dentry + mark) * 0x9E3779B97F4A7C15ULL;
    walk->dentry = BPF_CORE_READ(dentry, d_parent);
    if (walk->dentry != dentry) return 0;
  }
  walk->ending = kOutside;  // a pipe, a memfd, or a layer beneath an overlay
  return 1;
}

static __always_inline void climb(struct Walk* walk, __u32 steps) {
  walk->dentry = walk->leaf;
  walk->mount = walk->leaf_mount;
  walk->fingerprint = 0;
  walk->ending = kUnfinished;
  bpf_loop(steps, step_up, walk, 0);
}

static long read_byte(__u32 index, struct Walk* walk) {
  __u8 byte = 0;
  bpf_probe_read_kernel(&byte, 1, walk->name + index);
  if (!byte) return 1;
  walk->state = after(walk->state, byte);
  return 0;
}

static long read_name(__u32 index, struct Walk* walk) {
  climb(walk, walk->length - 1 - index);
  struct dentry* dentry = walk->dentry;
  struct mount* mount = walk->mount;
  if (dentry == BPF_CORE_READ(mount, mnt.mnt_root)) return 0;  // its mount point has the name
  walk->name = BPF_CORE_READ(dentry, d_name.name);
  walk->parent_state = walk->state;
  walk->state = after(walk->state, '/');
  bpf_loop(kMaxNameBytes, read_byte, walk, 0);
  return 0;
}

static long read_path(__u32 index __attribute__((unused)), struct Walk* walk) {
  climb(walk, kMaxSteps);
  if (walk->ending != kAtRoot) return 1;
  const __u64 before = walk->fingerprint;
  walk->length = walk->steps;
  walk->state = 0;
  bpf_loop(walk->length, read_name, walk, 0);
  climb(walk, kMaxSteps);
  walk->settled = walk->fingerprint == before;
  return walk->settled ? 1 : 0;
}

// A finding is the denied rights in bits 0-2, whether a rule singles out what lies beneath this
// name in bit 3, and from bit 8 on the state for what lies beneath.
enum { kSingledOut = 8, kBeneathShift = 8 };

// Global, so that the verifier checks it once and not at every call.
__noinline int examine(__u64 mount, __u64 dentry) {
  struct BpfSandbox* sandbox = the_sandbox();
  if (!sandbox) return kAllRights;
  struct Walk walk = {
      .leaf = (struct dentry*)dentry,
      .leaf_mount = (struct mount*)(mount - bpf_core_field_offset(struct mount, mnt)),
      .root = sandbox->root,
  };
  bpf_loop(kTries, read_path, &walk, 0);
  if (walk.ending == kOutside) return 0;
  const __u32 state = walk.state;
  struct BpfState* row = bpf_map_lookup_elem(&states, &state);
  if (!walk.settled || !row) return kAllRights;  // too deep, or renamed during every try

  const __u32 beneath = row->next['/'];
  // No name holds a NUL, so this is the state beneath a sibling that no rule names.
  const __u32 usual = after(after(after(walk.parent_state, '/'), 0), '/');
  return (int)(row->denied | (beneath != usual ? kSingledOut : 0) | beneath << kBeneathShift);
}

static __always_inline int examine_in(const struct path* directory, struct dentry* dentry) {
  __u64 address = 0;  // as a number, which is all that a global function can take
  bpf_probe_read_kernel(&address, sizeof(address), (const void*)&dentry);
  return examine((__u64)BPF_CORE_READ(directory, mnt), address);
}

// ---- The hooks.

static __always_inline int check_change(const struct path* directory, struct dentry* dentry) {
  return is_sandboxed() && (examine_in(directory, dentry) & kBpfWrite) ? -EACCES : 0;
}

// Giving a file another name must not free it, or anything beneath it, from a deny.
static __always_inline bool can_move(struct dentry* file, int from, int to) {
  const unsigned type = BPF_CORE_READ(file, d_inode, i_mode) & kTypeMask;
  if (from & ~to & kAllRights) return false;
  if (type == kTypeSymlink) return !(to & kSingledOut);
  return type != kTypeDirectory || from >> kBeneathShift == to >> kBeneathShift;
}

static __always_inline int check_move(const struct path* old_directory, struct dentry* old_name,
                                      const struct path* new_directory, struct dentry* new_name,
                                      bool exchange) {
  if (!is_sandboxed()) return 0;
  const int from = examine_in(old_directory, old_name);
  const int to = examine_in(new_directory, new_name);
  if ((from | to) & kBpfWrite) return -EACCES;
  // On EXDEV, programs fall back on copying, and each file is then judged by itself.
  return can_move(old_name, from, to) && (!exchange || can_move(new_name, to, from)) ? 0 : -EXDEV;
}

SEC("lsm/file_open")
int BPF_PROG(on_open, struct file* file) {
  if (!is_sandboxed()) return 0;
  const unsigned mode = BPF_CORE_READ(file, f_mode);
  const unsigned flags = BPF_CORE_READ(file, f_flags);
  const int wanted = (mode & kModeRead ? kBpfRead : 0) |
                     (mode & kModeWrite || flags & kFlagTruncate ? kBpfWrite : 0) |
                     (flags & kFlagExec ? kBpfExecute : 0);
  const int finding =
      examine((__u64)BPF_CORE_READ(file, f_path.mnt), (__u64)BPF_CORE_READ(file, f_path.dentry));
  return finding & wanted ? -EACCES : 0;
}

SEC("lsm/path_truncate")
int BPF_PROG(on_truncate, const struct path* path) {
  return check_change(path, BPF_CORE_READ(path, dentry));
}

SEC("lsm/path_mknod")
int BPF_PROG(on_mknod, const struct path* directory, struct dentry* name) {
  return check_change(directory, name);
}

SEC("lsm/path_mkdir")
int BPF_PROG(on_mkdir, const struct path* directory, struct dentry* name) {
  return check_change(directory, name);
}

SEC("lsm/path_unlink")
int BPF_PROG(on_unlink, const struct path* directory, struct dentry* name) {
  return check_change(directory, name);
}

SEC("lsm/path_rmdir")
int BPF_PROG(on_rmdir, const struct path* directory, struct dentry* name) {
  return check_change(directory, name);
}

// A symlink in place of a denied path's parent would lead that path to files the command wrote.
SEC("lsm/path_symlink")
int BPF_PROG(on_symlink, const struct path* directory, struct dentry* name) {
  return is_sandboxed() && (examine_in(directory, name) & (kBpfWrite | kSingledOut)) ? -EACCES : 0;
}

// Both names of a link are on one mount.
SEC("lsm/path_link")
int BPF_PROG(on_link, struct dentry* old_name, const struct path* directory,
             struct dentry* new_name) {
  return check_move(directory, old_name, directory, new_name, false);
}

SEC("lsm/path_rename")
int BPF_PROG(on_rename, const struct path* old_directory, struct dentry* old_name,
             const struct path* new_directory, struct dentry* new_name, unsigned flags) {
  return check_move(old_directory, old_name, new_directory, new_name, flags & kRenameExchange);
}
