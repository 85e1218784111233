#pragma once

// The fields of the kernel's own structures that the program reads. libbpf finds their offsets in
// the running kernel's BTF, by these names.

// NOLINTBEGIN(readability-identifier-naming)
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct qstr {
  const unsigned char* name;
};

struct seqcount_spinlock {
  unsigned sequence;
};

struct inode {
  unsigned short i_mode;
};

struct dentry {
  struct seqcount_spinlock d_seq;
  struct dentry* d_parent;
  struct qstr d_name;
  struct inode* d_inode;
};

struct vfsmount {
  struct dentry* mnt_root;
};

struct mount {
  struct mount* mnt_parent;
  struct dentry* mnt_mountpoint;
  struct vfsmount mnt;
};

struct path {
  struct vfsmount* mnt;
  struct dentry* dentry;
};

struct file {
  struct path f_path;
  unsigned f_flags;
  unsigned f_mode;
};

struct fs_struct {
  struct path root;
};

struct seccomp_filter {
  struct seccomp_filter* prev;
};

struct seccomp {
  struct seccomp_filter* filter;
};

struct task_struct {
  struct fs_struct* fs;
  struct seccomp seccomp;
};

#pragma clang attribute pop
// NOLINTEND(readability-identifier-naming)

enum {
  kModeRead = 1,   // f_mode
  kModeWrite = 2,  // f_mode
  kFlagExec = 0x20,
  kFlagTruncate = 01000,
  kTypeMask = 0170000,
  kTypeDirectory = 0040000,
  kTypeSymlink = 0120000,
  kRenameExchange = 2,
};
