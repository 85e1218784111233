/* Confines the calling process with Landlock and seccomp, for Linux on x86-64 and AArch64.
 * Written by "assay policy compile --target c". The policy and the functions to call are at the
 * end. With a strict -std=c11 or the like, include this before any other header. */

#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(__linux__) && defined(__x86_64__) && !defined(__ILP32__)
#define ASSAY_ARCHITECTURE 0xC000003EU
#define ASSAY_FIRST_UNUSED_CALL 337
#elif defined(__linux__) && defined(__aarch64__)
#define ASSAY_ARCHITECTURE 0xC00000B7U
#define ASSAY_FIRST_UNUSED_CALL 295
#else
#error "assay_confine() needs Linux on x86-64 or AArch64"
#endif

#ifdef __cplusplus
extern "C" char** environ;
#else
extern char** environ;
#endif

/* ---- The policy ---- */

enum { ASSAY_READ = 1, ASSAY_LIST = 2, ASSAY_WRITE = 4, ASSAY_ENTRY = 8, ASSAY_EXECUTE = 16 };
enum { ASSAY_ON_FILES = ASSAY_READ | ASSAY_WRITE | ASSAY_EXECUTE };
enum { ASSAY_DENY = 1, ASSAY_OPTIONAL = 2, ASSAY_TREE = 4, ASSAY_CHILDREN = 8 };
enum { ASSAY_BLOCK_NETWORK = 1, ASSAY_FAIL_CLOSED = 2, ASSAY_REFUSE_WORKTREE = 4 };

/* In a text, the bytes 1 to 4 stand for these variables. */
enum { ASSAY_CWD = 1, ASSAY_HOME, ASSAY_TMPDIR, ASSAY_USER, ASSAY_VARIABLES_END };

/* A list of globs has "/" between them. */
struct assay_rule {
  unsigned flags;
  unsigned accesses;
  const char* base; /* null after the last rule */
  const char* globs;
  const char* except;
};

struct assay_right {
  int since;
  unsigned granted_by;
};

struct assay_ioctl {
  uint32_t mask, value; /* the last has no mask */
  int allowed;
};

struct assay_policy {
  unsigned flags;
  int oldest_abi;
  const struct assay_right* rights; /* Landlock's, by bit, until one has no `since` */
  const struct assay_ioctl* ioctls; /* the first that matches a request decides */
  const struct assay_rule* rules;
  const char* kept_names;
  const char* removed_names;    /* for "_" and the name in upper case */
  const char* const* variables; /* NAME=VALUE, until null */
};

/* ---- One application of it ---- */

enum assay_kind { ASSAY_MISSING, ASSAY_DIRECTORY, ASSAY_LINK, ASSAY_OTHER };
enum assay_reach { ASSAY_SELF = 1, ASSAY_BENEATH = 2, ASSAY_BOTH = 3 };
enum { ASSAY_PATH_MAX = 4096, ASSAY_MAX_LINKS = 40 };

/* A path without symlinks that a rule applies to. The root is "". */
struct assay_place {
  struct assay_place* next;
  const char* path;
  enum assay_kind kind;
  enum assay_reach reach;
  unsigned accesses;
  unsigned stripped; /* of a deny: what the directories on the way to it must not be granted */
  int sealed;        /* of a deny: nothing may be moved into it */
  int shares_inode;  /* of a deny: it is a file with other names */
  struct stat status;
};

struct assay_mount {
  struct assay_mount* next;
  const char *device, *root, *point;
};

struct assay_run {
  const struct assay_policy* policy;
  const char* values[ASSAY_VARIABLES_END];
  struct assay_place *allows, *denies;
  struct assay_mount* mounts; /* the topmost first */
  void* allocations;
  int abi, ruleset, error;
};

static char assay_message[ASSAY_PATH_MAX + 256];

/* Keeps the first failure. Later steps go on harmlessly, and nothing is applied. */
static inline void assay_fail(struct assay_run* run, int error, const char* what, const char* of) {
  if (run->error != 0) return;
  run->error = error;
  snprintf(assay_message, sizeof assay_message, "%.128s%.4095s: %.100s", what, of, strerror(error));
}

/* Zeroed memory that lasts until the run ends, or null. */
static inline void* assay_allocate(struct assay_run* run, size_t size) {
  void** block = (void**)calloc(1, 2 * sizeof(void*) + size);
  if (block == NULL) {
    assay_fail(run, ENOMEM, "cannot read the rules", "");
    return NULL;
  }
  *block = run->allocations;
  run->allocations = block;
  return block + 2;
}

static inline const char* assay_join(struct assay_run* run, const char* a, const char* b,
                                     const char* c) {
  const size_t sizes[] = {strlen(a), strlen(b), strlen(c)};
  char* text = (char*)assay_allocate(run, sizes[0] + sizes[1] + sizes[2] + 1);
  if (text == NULL) return "";
  memcpy(text, a, sizes[0]);
  memcpy(text + sizes[0], b, sizes[1]);
  memcpy(text + sizes[0] + sizes[1], c, sizes[2]);
  return text;
}

static inline const char* assay_spelled(const char* path) { return *path == 0 ? "/" : path; }

static inline int assay_contains(const char* directory, const char* path) {
  const size_t size = strlen(directory);
  return strncmp(directory, path, size) == 0 && (path[size] == 0 || path[size] == '/');
}

/* Null if the text needs the temporary directory and there is none, or on failure. */
static inline const char* assay_expand(struct assay_run* run, const char* text, int as_glob) {
  const char* out = "";
  while (*text != 0) {
    const size_t size = strcspn(text, "\1\2\3\4");
    const char* value = size == 0 ? run->values[(int)*text] : text;
    if (value == NULL) {
      const char* const names[] = {"", "CWD", "HOME", "TMPDIR", "USER"};
      if (*text != ASSAY_TMPDIR) assay_fail(run, EINVAL, "no usable value for ", names[(int)*text]);
      return NULL;
    }
    const char* const end = value + (size == 0 ? strlen(value) : size);
    char* const part = (char*)assay_allocate(run, 2 * (size_t)(end - value) + 1);
    if (part == NULL) return NULL;
    for (char* to = part; value != end; *to++ = *value++) {
      if (size == 0 && as_glob && strchr("*?\\", *value) != NULL) *to++ = '\\';
    }
    out = assay_join(run, out, part, "");
    text += size == 0 ? 1 : size;
  }
  return out;
}

static inline const char* assay_next_char(const char* name) {
  const int starts_sequence = (unsigned char)*name++ >= 0xC2;
  while (starts_sequence && ((unsigned char)*name & 0xC0) == 0x80) ++name;
  return name;
}

/* Matches the first of `globs`. */
static inline int assay_matches(const char* globs, const char* name) {
  const char *after_star = NULL, *star_end = NULL;
  while (*name != 0) {
    const char* literal = globs + (*globs == '\\' && globs[1] != 0);
    if (*globs == '*') {
      after_star = ++globs;
      star_end = name;
    } else if (*globs == '?') {
      ++globs;
      name = assay_next_char(name);
    } else if (*literal == *name && *literal != '/') {
      globs = literal + 1;
      ++name;
    } else if (after_star != NULL) {
      globs = after_star;
      name = star_end = assay_next_char(star_end);
    } else {
      return 0;
    }
  }
  globs += strspn(globs, "*");
  return *globs == 0 || *globs == '/';
}

static inline const char* assay_rest(const char* names) {
  names += strcspn(names, "/");
  return names + strspn(names, "/");
}

static inline int assay_matches_any(const char* globs, const char* name) {
  while (*globs != 0 && !assay_matches(globs, name)) globs = assay_rest(globs);
  return *globs != 0;
}

static inline enum assay_kind assay_kind_of(const char* path) {
  struct stat status;
  if (lstat(assay_spelled(path), &status) != 0) return ASSAY_MISSING;
  if (S_ISLNK(status.st_mode)) return ASSAY_LINK;
  return S_ISDIR(status.st_mode) ? ASSAY_DIRECTORY : ASSAY_OTHER;
}

/* The next name in `directory`, or null. */
static inline const char* assay_next_name(DIR* directory) {
  const struct dirent* entry;
  while ((entry = readdir(directory)) != NULL) {
    if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0) return entry->d_name;
  }
  return NULL;
}

/* ---- Bind mounts: a grant follows a directory to each of its names, so a deny has to ---- */

static inline const char* assay_mount_field(struct assay_run* run, char** line) {
  char* const field = *line;
  char *from = field, *to = field;
  while (*from != 0 && *from != ' ') {
    const int escaped = *from == '\\' && strspn(from + 1, "01234567") >= 3;
    *to++ = escaped ? (char)((from[1] - '0') * 64 + (from[2] - '0') * 8 + from[3] - '0') : *from;
    from += escaped ? 4 : 1;
  }
  *line = from + (*from != 0);
  *to = 0;
  return assay_join(run, strcmp(field, "/") == 0 ? "" : field, "", "");
}

static inline void assay_read_mounts(struct assay_run* run) {
  FILE* table = fopen("/proc/self/mountinfo", "re");
  char* line = NULL;
  size_t size = 0;
  if (table == NULL) return;
  while (getline(&line, &size, table) > 0) {
    struct assay_mount* mount = (struct assay_mount*)assay_allocate(run, sizeof *mount);
    char* rest = line;
    if (mount == NULL) break;
    for (int field = 0; field < 3; ++field) mount->device = assay_mount_field(run, &rest);
    mount->root = assay_mount_field(run, &rest);
    mount->point = assay_mount_field(run, &rest);
    mount->next = run->mounts;
    run->mounts = mount;
  }
  free(line);
  fclose(table);
}

static inline const struct assay_mount* assay_mount_of(struct assay_run* run, const char* path) {
  const struct assay_mount* best = NULL;
  for (const struct assay_mount* mount = run->mounts; mount != NULL; mount = mount->next) {
    if (!assay_contains(mount->point, path)) continue;
    if (best == NULL || strlen(mount->point) > strlen(best->point)) best = mount;
  }
  return best;
}

/* ---- From rules to places ---- */

static inline void assay_add_place(struct assay_run* run, struct assay_place** list,
                                   const char* path, enum assay_kind kind, enum assay_reach reach,
                                   unsigned accesses) {
  struct assay_place* place = (struct assay_place*)assay_allocate(run, sizeof *place);
  if (place == NULL) return;
  place->next = *list;
  place->path = assay_join(run, path, "", "");
  place->kind = kind;
  place->reach = reach;
  place->accesses = accesses;
  place->shares_inode = kind == ASSAY_OTHER && list == &run->denies &&
                        lstat(path, &place->status) == 0 && place->status.st_nlink > 1;
  *list = place;
}

static inline void assay_deny(struct assay_run* run, const struct assay_rule* rule,
                              const char* path, enum assay_kind kind, enum assay_reach reach) {
  if (run->denies == NULL) assay_read_mounts(run);
  assay_add_place(run, &run->denies, path, kind, reach, rule->accesses);
  const struct assay_mount* own = assay_mount_of(run, path);
  if (own == NULL) return;
  const char* on_device = assay_join(run, own->root, path + strlen(own->point), "");
  for (const struct assay_mount* other = run->mounts; other != NULL; other = other->next) {
    const int whole = assay_contains(other->root, on_device);
    if (other == own || strcmp(other->device, own->device) != 0) continue;
    if (!whole && !assay_contains(on_device, other->root)) continue;
    const char* alias =
        assay_join(run, other->point, whole ? on_device + strlen(other->root) : "", "");
    if (assay_mount_of(run, alias) != other || assay_contains(path, alias)) continue;
    assay_add_place(run, &run->denies, alias, kind, reach, rule->accesses);
  }
}

static inline void assay_allow(struct assay_run* run, const struct assay_rule* rule,
                               const char* path, enum assay_kind kind) {
  const int tree = kind == ASSAY_DIRECTORY && (rule->flags & ASSAY_TREE) != 0;
  const unsigned possible =
      kind == ASSAY_DIRECTORY ? (unsigned)ASSAY_LIST : (unsigned)ASSAY_ON_FILES;
  assay_add_place(run, &run->allows, path, kind, tree ? ASSAY_BOTH : ASSAY_SELF,
                  tree ? rule->accesses : rule->accesses & possible);
}

struct assay_resolution {
  char path[ASSAY_PATH_MAX]; /* from the first missing name on, as written */
  enum assay_kind kind;
  int through_project; /* a symlink in the working directory was followed */
};

/* Resolves `rest` as the kernel does. A `deny` also covers each link that stands for all of it. */
static inline void assay_resolve(struct assay_run* run, const char* rest,
                                 const struct assay_rule* deny, struct assay_resolution* out) {
  int links = 0, missing = 0;
  out->path[0] = 0;
  out->kind = ASSAY_DIRECTORY;
  out->through_project = 0;
  while (*(rest += strspn(rest, "/")) != 0) {
    const char* const name = rest;
    const size_t size = strcspn(name, "/"), end = strlen(out->path);
    char target[ASSAY_PATH_MAX];
    rest = assay_rest(name);
    missing = missing || out->kind != ASSAY_DIRECTORY;
    if (size == 1 && *name == '.') continue;
    if (size == 2 && strncmp(name, "..", 2) == 0) {
      if (end != 0) *strrchr(out->path, '/') = 0;
    } else if (end + size + 2 > sizeof out->path) {
      assay_fail(run, ENAMETOOLONG, "cannot resolve ", out->path);
    } else {
      out->path[end] = '/';
      memcpy(out->path + end + 1, name, size);
      out->path[end + 1 + size] = 0;
    }
    if ((out->kind = assay_kind_of(out->path)) != ASSAY_LINK) continue;

    const ssize_t length = readlink(out->path, target, sizeof target - 1);
    if (length <= 0 || links++ >= ASSAY_MAX_LINKS) continue;
    target[length] = 0;
    if (deny != NULL && *rest == 0) assay_deny(run, deny, out->path, ASSAY_LINK, ASSAY_BOTH);
    if (run->values[ASSAY_CWD] != NULL && assay_contains(run->values[ASSAY_CWD], out->path)) {
      out->through_project = 1;
    }
    out->path[*target == '/' ? 0 : end] = 0;
    out->kind = ASSAY_DIRECTORY;
    rest = assay_join(run, target, "/", rest);
  }
  if (missing || out->kind == ASSAY_LINK) out->kind = ASSAY_MISSING;
}

static inline void assay_deny_with_links(struct assay_run* run, const struct assay_rule* rule,
                                         const char* path) {
  struct assay_resolution found;
  assay_resolve(run, path, rule, &found);
  if (found.kind == ASSAY_MISSING && (rule->flags & ASSAY_OPTIONAL) != 0) return;
  assay_deny(run, rule, found.path, found.kind, ASSAY_BOTH);
}

static inline void assay_add_match(struct assay_run* run, const struct assay_rule* rule,
                                   const char* path, enum assay_kind kind) {
  if ((rule->flags & ASSAY_DENY) == 0) {
    if (kind != ASSAY_LINK && kind != ASSAY_MISSING) assay_allow(run, rule, path, kind);
  } else if (!assay_matches_any(rule->except, strrchr(path, '/') + 1) &&
             (kind == ASSAY_LINK || (rule->flags & ASSAY_CHILDREN) == 0)) {
    assay_deny_with_links(run, rule, path);
  }
}

/* Finds what matches `globs` beneath the directory `path`, which it extends and restores. */
static inline void assay_walk(struct assay_run* run, const struct assay_rule* rule, char* path,
                              const char* globs) {
  const size_t end = strlen(path);
  const char *glob = globs, *name;
  while (strncmp(glob, "**/", 3) == 0) glob = assay_rest(glob);
  errno = ENAMETOOLONG;
  DIR* directory = end + 257 < ASSAY_PATH_MAX ? opendir(assay_spelled(path)) : NULL;
  if (directory == NULL) {
    const int may_hide_matches = errno != ENOENT && errno != ENOTDIR;
    if (may_hide_matches && (rule->flags & (ASSAY_DENY | ASSAY_CHILDREN)) == ASSAY_DENY) {
      assay_deny(run, rule, path, ASSAY_DIRECTORY, ASSAY_BOTH);
    }
    return;
  }
  while ((name = assay_next_name(directory)) != NULL) {
    const int matches = assay_matches(glob, name);
    if (!matches && glob == globs) continue;
    path[end] = '/';
    memcpy(path + end + 1, name, strlen(name) + 1);
    const enum assay_kind kind = assay_kind_of(path);
    if (matches && *assay_rest(glob) == 0) {
      assay_add_match(run, rule, path, kind);
    } else if (matches && kind == ASSAY_DIRECTORY) {
      assay_walk(run, rule, path, assay_rest(glob));
    }
    if (glob != globs && kind == ASSAY_DIRECTORY) assay_walk(run, rule, path, globs);
  }
  path[end] = 0;
  closedir(directory);
}

static inline void assay_add_rule(struct assay_run* run, const struct assay_rule* rule) {
  const int deny = (rule->flags & ASSAY_DENY) != 0, optional = (rule->flags & ASSAY_OPTIONAL) != 0;
  const int children = (rule->flags & ASSAY_CHILDREN) != 0;
  const char* base = assay_expand(run, rule->base, 0);
  const char* globs = children ? "*" : assay_expand(run, rule->globs, 1);
  struct assay_resolution found;
  if (base == NULL || globs == NULL) return;
  if (deny && *globs == 0) {
    assay_deny_with_links(run, rule, base);
    return;
  }
  assay_resolve(run, base, NULL, &found);
  if (deny && children && (found.kind != ASSAY_MISSING || !optional)) {
    assay_deny(run, rule, found.path, found.kind, ASSAY_BENEATH);
  }
  if (found.kind == ASSAY_MISSING) {
    if (!deny && !optional) assay_fail(run, ENOENT, "cannot allow ", base);
    return;
  }
  if (!deny && found.through_project && (run->policy->flags & ASSAY_FAIL_CLOSED) != 0 &&
      !assay_contains(run->values[ASSAY_CWD], found.path)) {
    assay_fail(run, EPERM, "a symlink leads out of the working directory from ", base);
  }
  if (!deny && (*globs == 0 || (children && found.kind == ASSAY_DIRECTORY))) {
    assay_allow(run, rule, found.path, found.kind);
  }
  if (*globs != 0) assay_walk(run, rule, found.path, globs + strspn(globs, "/"));
}

/* ---- Carving: Landlock rules only add, so a deny's siblings are granted, not its parent ---- */

/* What the places cover at `path` itself, or everywhere beneath it. */
static inline unsigned assay_covered(const struct assay_place* place, const char* path,
                                     enum assay_reach where) {
  unsigned accesses = 0;
  for (; place != NULL; place = place->next) {
    if (!assay_contains(place->path, path)) continue;
    const enum assay_reach needed = strcmp(place->path, path) == 0 ? where : ASSAY_BENEATH;
    if ((place->reach & needed) != 0) accesses |= place->accesses;
  }
  return accesses;
}

static inline unsigned assay_covered_above(const struct assay_place* places, const char* path) {
  char parent[ASSAY_PATH_MAX];
  const char* slash = strrchr(path, '/');
  if (slash == NULL || slash - path >= ASSAY_PATH_MAX) return 0;
  memcpy(parent, path, (size_t)(slash - path));
  parent[slash - path] = 0;
  return assay_covered(places, parent, ASSAY_BENEATH);
}

static inline void assay_choose_splits(struct assay_run* run) {
  unsigned movable = 0; /* a grant goes with its file, which could be moved to a denied name */
  struct assay_place* place;
  for (place = run->allows; place != NULL; place = place->next) {
    place->accesses &= ~assay_covered(run->denies, place->path, ASSAY_SELF);
  }
  for (place = run->allows; place != NULL; place = place->next) {
    if ((assay_covered_above(run->allows, place->path) & ASSAY_ENTRY) == 0) continue;
    movable |= place->accesses & (ASSAY_READ | ASSAY_EXECUTE);
  }
  for (place = run->denies; place != NULL; place = place->next) {
    unsigned around = assay_covered(run->allows, place->path, ASSAY_BENEATH);
    if ((around & ASSAY_ENTRY) != 0) around |= movable;
    if ((around & place->accesses) != 0 &&
        (place->accesses & ~assay_covered_above(run->denies, place->path)) != 0) {
      place->stripped = (place->accesses | ASSAY_ENTRY) & ~(unsigned)ASSAY_LIST;
    }
    place->sealed = place->kind == ASSAY_DIRECTORY && (movable & place->accesses) != 0 &&
                    (assay_covered(run->denies, place->path, ASSAY_BENEATH) & ASSAY_ENTRY) == 0;
  }
}

/* ---- Landlock ---- */

enum {
  ASSAY_SYS_OPENAT2 = 437,
  ASSAY_SYS_CREATE_RULESET = 444,
  ASSAY_SYS_ADD_RULE = 445,
  ASSAY_SYS_RESTRICT_SELF = 446
};
enum { ASSAY_ABI_TRUNCATE = 3, ASSAY_ABI_TCP = 4, ASSAY_ABI_SCOPES = 6, ASSAY_ABI_UDP = 10 };

static inline uint64_t assay_bits(const struct assay_run* run, unsigned accesses, int all) {
  uint64_t bits = 0;
  for (unsigned bit = 0; run->policy->rights[bit].since != 0; ++bit) {
    const struct assay_right right = run->policy->rights[bit];
    if (right.since <= run->abi && (all || (right.granted_by & accesses) != 0)) {
      bits |= UINT64_C(1) << bit;
    }
  }
  return bits;
}

/* A path that is gone, or is no longer what it was, gets nothing. */
static inline void assay_grant(struct assay_run* run, const char* path, int directory,
                               unsigned accesses) {
  const uint64_t path_only = 010000000, no_symlinks = 4;
  const uint64_t how[] = {path_only | O_CLOEXEC, 0, no_symlinks};
  struct stat status;
  const int fd = (int)syscall(ASSAY_SYS_OPENAT2, AT_FDCWD, assay_spelled(path), how, sizeof how);
  if (fd < 0) {
    if (errno != ENOENT && errno != EACCES) assay_fail(run, errno, "cannot open ", path);
    return;
  }
  if (fstat(fd, &status) == 0 && (S_ISDIR(status.st_mode) != 0) == directory) {
    for (const struct assay_place* deny = run->denies; deny != NULL; deny = deny->next) {
      if (deny->shares_inode && deny->status.st_dev == status.st_dev &&
          deny->status.st_ino == status.st_ino) {
        accesses &= ~deny->accesses;
      }
    }
    const struct {
      uint64_t bits;
      int32_t fd;
    } rule = {assay_bits(run, accesses, 0), fd};
    /* Landlock neither restricts nor takes rules for the kernel's internal file systems. */
    if (rule.bits != 0 && syscall(ASSAY_SYS_ADD_RULE, run->ruleset, 1, &rule, 0) != 0 &&
        errno != EBADFD) {
      assay_fail(run, errno, "cannot add a Landlock rule for ", path);
    }
  }
  close(fd);
}

static inline void assay_grant_tree(struct assay_run* run, const char* path, unsigned accesses) {
  unsigned stripped = 0;
  const char* name;
  for (const struct assay_place* deny = run->denies; deny != NULL; deny = deny->next) {
    if (deny->sealed && assay_contains(deny->path, path)) accesses &= ~(unsigned)ASSAY_ENTRY;
    if (assay_contains(path, deny->path) &&
        (deny->reach == ASSAY_BENEATH || strcmp(path, deny->path) != 0)) {
      stripped |= deny->stripped;
    }
  }
  stripped &= accesses;
  assay_grant(run, path, 1, accesses & ~stripped);
  DIR* directory = stripped == 0 ? NULL : opendir(assay_spelled(path));
  if (directory == NULL) return;
  while (run->error == 0 && (name = assay_next_name(directory)) != NULL) {
    const char* child = assay_join(run, path, "/", name);
    const unsigned left = stripped & ~assay_covered(run->denies, child, ASSAY_SELF);
    const enum assay_kind kind = left == 0 ? ASSAY_MISSING : assay_kind_of(child);
    if (kind == ASSAY_DIRECTORY) assay_grant_tree(run, child, left);
    if (kind == ASSAY_OTHER) assay_grant(run, child, 0, left & ASSAY_ON_FILES);
  }
  closedir(directory);
}

static inline void assay_build_ruleset(struct assay_run* run) {
  const int block = (run->policy->flags & ASSAY_BLOCK_NETWORK) != 0;
  run->abi = (int)syscall(ASSAY_SYS_CREATE_RULESET, NULL, (size_t)0, 1);
  if (run->abi < run->policy->oldest_abi) {
    assay_fail(run, run->abi < 0 ? errno : EOPNOTSUPP, "Landlock is missing or too old", "");
    return;
  }
  const uint64_t net =
      (run->abi >= ASSAY_ABI_TCP ? 3U : 0U) | (run->abi >= ASSAY_ABI_UDP ? 12U : 0U);
  const uint64_t handled[] = {assay_bits(run, 0, 1), block ? net : 0U,
                              run->abi >= ASSAY_ABI_SCOPES ? 3U : 0U};
  run->ruleset = (int)syscall(ASSAY_SYS_CREATE_RULESET, handled, sizeof handled, 0);
  if (run->ruleset < 0) assay_fail(run, errno, "cannot create a Landlock ruleset", "");

  for (const struct assay_rule* rule = run->policy->rules; rule->base != NULL; ++rule) {
    assay_add_rule(run, rule);
  }
  assay_choose_splits(run);
  for (const struct assay_place* place = run->allows; place != NULL; place = place->next) {
    if (place->reach == ASSAY_BOTH) {
      assay_grant_tree(run, place->path, place->accesses);
    } else {
      assay_grant(run, place->path, place->kind == ASSAY_DIRECTORY, place->accesses);
    }
  }
}

/* ---- Seccomp: what goes round Landlock, the network, and truncation before ABI 3 ---- */

struct assay_instruction {
  uint16_t code;
  uint8_t if_true, if_false;
  uint32_t value;
};

enum { ASSAY_FILTER_MAX = 512 };

struct assay_filter {
  struct assay_instruction code[ASSAY_FILTER_MAX];
  unsigned short size;
};

enum { ASSAY_LOAD = 0x20, ASSAY_AND = 0x54, ASSAY_IF_EQUAL = 0x15, ASSAY_IF_AT_LEAST = 0x35 };
enum { ASSAY_RETURN = 0x06, ASSAY_REFUSE = 0x00050000, ASSAY_LET_THROUGH = 0x7FFF0000 };

static inline void assay_emit(struct assay_filter* filter, int code, uint32_t value, int if_true,
                              int if_false) {
  const struct assay_instruction next = {(uint16_t)code, (uint8_t)if_true, (uint8_t)if_false,
                                         value};
  if (filter->size < ASSAY_FILTER_MAX) filter->code[filter->size] = next;
  ++filter->size;
}

static inline void assay_refuse(struct assay_filter* filter, uint32_t call, uint32_t error) {
  assay_emit(filter, ASSAY_IF_EQUAL, call, 0, 1);
  assay_emit(filter, ASSAY_RETURN, ASSAY_REFUSE | error, 0, 0);
}

/* Refuses `call` where `(argument & mask) == value` comes out as `equal`. */
static inline void assay_refuse_if(struct assay_filter* filter, uint32_t call, uint32_t argument,
                                   uint32_t mask, uint32_t value, int equal) {
  assay_emit(filter, ASSAY_IF_EQUAL, call, 0, 5);
  assay_emit(filter, ASSAY_LOAD, 16 + 8 * argument, 0, 0);
  assay_emit(filter, ASSAY_AND, mask, 0, 0);
  assay_emit(filter, ASSAY_IF_EQUAL, value, !equal, equal);
  assay_emit(filter, ASSAY_RETURN, ASSAY_REFUSE | EACCES, 0, 0);
  assay_emit(filter, ASSAY_LOAD, 0, 0, 0);
}

static inline void assay_refuse_open(struct assay_filter* filter, uint32_t mask, uint32_t flags) {
  assay_refuse_if(filter, SYS_openat, 2, mask, flags, 1);
#ifdef SYS_open
  assay_refuse_if(filter, SYS_open, 1, mask, flags, 1);
#endif
}

/* Ends the filter, with a verdict for every ioctl and for every other call. */
static inline void assay_judge_ioctls(struct assay_filter* filter, const struct assay_ioctl* rule) {
  assay_emit(filter, ASSAY_IF_EQUAL, SYS_ioctl, 1, 0);
  assay_emit(filter, ASSAY_RETURN, ASSAY_LET_THROUGH, 0, 0);
  for (;; ++rule) {
    if (rule->mask != 0) {
      assay_emit(filter, ASSAY_LOAD, 16 + 8, 0, 0);
      assay_emit(filter, ASSAY_AND, rule->mask, 0, 0);
      assay_emit(filter, ASSAY_IF_EQUAL, rule->value, 0, 1);
    }
    assay_emit(filter, ASSAY_RETURN, rule->allowed ? ASSAY_LET_THROUGH : ASSAY_REFUSE | ENOTTY, 0,
               0);
    if (rule->mask == 0) return;
  }
}

static inline int assay_load_filter(const struct assay_run* run) {
  /* io_uring, detached mounts, flags out of sight, file handles, keyrings and message queues */
  const uint32_t absent[] = {425,
                             426,
                             427,
                             428,
                             429,
                             430,
                             431,
                             432,
                             433,
                             442,
                             467,
                             ASSAY_SYS_OPENAT2,
                             SYS_open_by_handle_at,
                             SYS_add_key,
                             SYS_request_key,
                             SYS_keyctl,
                             SYS_bpf,
                             SYS_mq_open,
                             SYS_mq_unlink};
  const uint32_t first_shared_call = 424, first_unknown_call = 470;
  const uint32_t tiocsti = 0x5412, tioclinux = 0x541C, af_unix = 1, af_netlink = 16, whiteout = 4;
  struct assay_filter filter;
  filter.size = 0;
  assay_emit(&filter, ASSAY_LOAD, 4, 0, 0);
  assay_emit(&filter, ASSAY_IF_EQUAL, ASSAY_ARCHITECTURE, 0, 4);
  assay_emit(&filter, ASSAY_LOAD, 0, 0, 0);
  assay_emit(&filter, ASSAY_IF_AT_LEAST, first_unknown_call, 2, 0);
  assay_emit(&filter, ASSAY_IF_AT_LEAST, first_shared_call, 2, 0);
  assay_emit(&filter, ASSAY_IF_AT_LEAST, ASSAY_FIRST_UNUSED_CALL, 0, 1);
  assay_emit(&filter, ASSAY_RETURN, ASSAY_REFUSE | ENOSYS, 0, 0);
  for (size_t i = 0; i < sizeof absent / sizeof *absent; ++i) {
    assay_refuse(&filter, absent[i], ENOSYS);
  }
  assay_refuse_if(&filter, SYS_ioctl, 1, ~0U, tiocsti, 1);
  assay_refuse_if(&filter, SYS_ioctl, 1, ~0U, tioclinux, 1);
  assay_refuse_if(&filter, SYS_prlimit64, 0, ~0U, 0, 0);
  assay_refuse_if(&filter, SYS_renameat2, 4, whiteout, whiteout, 1);
  assay_refuse_open(&filter, O_ACCMODE, O_ACCMODE); /* Landlock asks no right of this mode */
  if (run->abi < ASSAY_ABI_TRUNCATE) {
    assay_refuse(&filter, SYS_truncate, EACCES);
    assay_refuse_open(&filter, O_TRUNC | O_ACCMODE, O_TRUNC | O_RDONLY);
  }
  if ((run->policy->flags & ASSAY_BLOCK_NETWORK) != 0) {
    /* Routing netlink, which is protocol 0, lists the interfaces. */
    assay_emit(&filter, ASSAY_IF_EQUAL, SYS_socket, 0, 6);
    assay_emit(&filter, ASSAY_LOAD, 16, 0, 0);
    assay_emit(&filter, ASSAY_IF_EQUAL, af_netlink, 0, 3);
    assay_emit(&filter, ASSAY_LOAD, 16 + 8 * 2, 0, 0);
    assay_emit(&filter, ASSAY_IF_EQUAL, 0, 0, 1);
    assay_emit(&filter, ASSAY_RETURN, ASSAY_LET_THROUGH, 0, 0);
    assay_emit(&filter, ASSAY_LOAD, 0, 0, 0);
    assay_refuse_if(&filter, SYS_socket, 0, ~0U, af_unix, 0);
    assay_refuse_if(&filter, SYS_socketpair, 0, ~0U, af_unix, 0);
  }
  assay_judge_ioctls(&filter, run->policy->ioctls);
  const struct {
    unsigned short size;
    const struct assay_instruction* code;
  } program = {filter.size, filter.code};
  const unsigned set_filter = 1, allow_speculation = 4;
  errno = E2BIG;
  return filter.size <= ASSAY_FILTER_MAX &&
         syscall(SYS_seccomp, set_filter, allow_speculation, &program) == 0;
}

/* ---- The process ---- */

/* Keeps those for file ownership and low ports. With no_new_privs, none can come back. */
static inline int assay_drop_capabilities(void) {
  const uint32_t kept = 1U << 0 | 1U << 1 | 1U << 3 | 1U << 10;
  uint32_t header[] = {0x20080522, 0}, sets[6];
  if (syscall(SYS_capget, header, sets) != 0) return 0;
  for (int i = 0; i < 6; ++i) sets[i] &= i < 3 ? kept : 0;
  return syscall(SYS_capset, header, sets) == 0;
}

static inline int assay_is_alone(void) {
  const int clone_thread = 0x10000; /* unsharing this does nothing, and fails with other threads */
  struct stat tasks;
  return syscall(SYS_unshare, clone_thread) == 0 ||
         (stat("/proc/self/task", &tasks) == 0 && tasks.st_nlink == 3);
}

static inline int assay_keeps(struct assay_run* run, const char* variable) {
  const size_t size = strcspn(variable, "=");
  char* name = (char*)assay_allocate(run, size + 2);
  if (name == NULL) return 0;
  name[0] = '_';
  memcpy(name + 1, variable, size);
  if (assay_matches_any(run->policy->kept_names, name + 1)) return 1;
  for (char* c = name; *c != 0; ++c) {
    if (*c >= 'a' && *c <= 'z') *c = (char)(*c - 'a' + 'A');
  }
  return !assay_matches_any(run->policy->removed_names, name);
}

static inline void assay_set_environment(struct assay_run* run) {
  char** kept = environ;
  for (char** variable = environ; variable != NULL && *variable != NULL; ++variable) {
    if (assay_keeps(run, *variable)) {
      *kept++ = *variable;
    } else if ((uintptr_t)*variable > (uintptr_t)&kept) {
      /* It lies above the stack, where /proc/self/environ would go on showing it. */
      memset(*variable, 0, strlen(*variable));
    }
  }
  if (kept != NULL) *kept = NULL;
  for (const char* const* variable = run->policy->variables; *variable != NULL; ++variable) {
    const size_t size = strcspn(*variable, "=");
    const char* value = assay_expand(run, *variable + size + 1, 0);
    char* name = (char*)assay_allocate(run, size + 1);
    if (name == NULL) return;
    memcpy(name, *variable, size);
    if ((value == NULL ? unsetenv(name) : setenv(name, value, 1)) != 0) {
      assay_fail(run, errno, "cannot set ", name);
    }
  }
}

static inline void assay_find_values(struct assay_run* run, const char* tmpdir) {
  char cwd[ASSAY_PATH_MAX];
  const char* user = getenv("USER");
  if (user == NULL || *user == 0) user = getenv("LOGNAME");
  const char* const found[] = {NULL, getcwd(cwd, sizeof cwd), getenv("HOME"), tmpdir, user};
  for (int i = ASSAY_CWD; i < ASSAY_VARIABLES_END; ++i) {
    if (found[i] == NULL || (i == ASSAY_USER ? *found[i] == 0 : *found[i] != '/')) continue;
    run->values[i] = assay_join(run, found[i], "", "");
  }
  if (tmpdir != NULL && (*tmpdir != '/' || assay_kind_of(tmpdir) != ASSAY_DIRECTORY)) {
    assay_fail(run, EINVAL, "not the absolute path of a directory: ", tmpdir);
  }
}

static inline int assay_apply(const struct assay_policy* policy, const char* tmpdir) {
  struct assay_run run;
  memset(&run, 0, sizeof run);
  run.policy = policy;
  run.ruleset = -1;
  assay_message[0] = 0;
  if (!assay_is_alone()) assay_fail(&run, EBUSY, "other threads would stay unconfined", "");
  if ((policy->flags & ASSAY_REFUSE_WORKTREE) != 0 && assay_kind_of(".git") == ASSAY_OTHER) {
    assay_fail(&run, EOPNOTSUPP, "the denies cannot follow .git to its directory", "");
  }
  assay_find_values(&run, tmpdir);
  assay_build_ruleset(&run);
  if (run.error == 0) assay_set_environment(&run);
  if (run.error == 0 &&
      (prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) != 0 || !assay_drop_capabilities() ||
       syscall(ASSAY_SYS_RESTRICT_SELF, run.ruleset, 0) != 0 || !assay_load_filter(&run))) {
    assay_fail(&run, errno, "cannot confine the process", "");
  }
  if (run.ruleset >= 0) close(run.ruleset);
  while (run.allocations != NULL) {
    void* const block = run.allocations;
    run.allocations = *(void**)block;
    free(block);
  }
  errno = run.error;
  return run.error == 0 ? 0 : -1;
}

/* ---- What a program calls ---- */

static inline const struct assay_policy* assay_compiled_policy(void);

/* Like assay_confine(), with the existing directory `tmpdir` as ${TMPDIR}. */
static inline int assay_confine_with_tmpdir(const char* tmpdir) {
  return assay_apply(assay_compiled_policy(), tmpdir);
}

/* Call this first in main. Returns 0, or -1 with errno set: the program must then exit. */
static inline int assay_confine(void) { return assay_confine_with_tmpdir(NULL); }

/* Why the last call failed. */
static inline const char* assay_confine_error(void) { return assay_message; }
