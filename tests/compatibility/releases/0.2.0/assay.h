/* libassay: run commands under an Assay policy, or confine the calling process.
 *
 * Every function may be called from any thread. A policy never changes and may be shared. Options
 * may be shared while nobody sets them. A report belongs to one call at a time.
 *
 * A function that takes a report adds its errors, warnings and notes to it. The report and the
 * options may be NULL. The `_free` functions accept NULL. Enumerations may gain values. */

#ifndef ASSAY_H
#define ASSAY_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(readability-identifier-naming) */

typedef struct assay_report assay_report;
typedef struct assay_clones assay_clones;
typedef struct assay_options assay_options;
typedef struct assay_policy assay_policy;
typedef struct assay_pool assay_pool;
typedef struct assay_process assay_process;

typedef enum assay_status {
  ASSAY_OK = 0,
  ASSAY_RUNNING = 1,                /* the wait is over, and the command is not */
  ASSAY_ERROR_ARGUMENT = -1,        /* the call itself is wrong */
  ASSAY_ERROR_POLICY = -2,          /* the policy cannot be read, or has errors */
  ASSAY_ERROR_UNENFORCEABLE = -3,   /* more would be allowed here than the policy says */
  ASSAY_ERROR_NOT_FOUND = -4,       /* there is no such command */
  ASSAY_ERROR_CANNOT_EXECUTE = -5,  /* there is, and it cannot be executed */
  ASSAY_ERROR_SYSTEM = -6,          /* anything else; the report says what */
  ASSAY_ERROR_THREADS = -7,         /* other threads would stay unconfined */
  ASSAY_ERROR_PARTLY_CONFINED = -8, /* confinement failed midway, and the process should exit */
  ASSAY_ERROR_CLONE = -9            /* a clone or its template failed; the report says which */
} assay_status;

typedef enum assay_severity {
  ASSAY_SEVERITY_NOTE = 0,
  ASSAY_SEVERITY_WARNING = 1,
  ASSAY_SEVERITY_ERROR = 2
} assay_severity;

typedef enum assay_op {
  ASSAY_OP_READ = 0,
  ASSAY_OP_WRITE = 1,
  ASSAY_OP_EXECUTE = 2,
  ASSAY_OP_CONNECT = 3,
  ASSAY_OP_BIND = 4
} assay_op;

typedef enum assay_ending {
  ASSAY_EXITED = 0,
  ASSAY_SIGNALED = 1,
  ASSAY_TIMED_OUT = 2,
  ASSAY_NOT_STARTED = 3 /* only a clone */
} assay_ending;

/* NOLINTEND(readability-identifier-naming) */

/* --- This machine --- */

/* The library's version, such as "0.1.0". */
const char* assay_version(void);

/* The kernel's Landlock ABI, or 0 if it has none. */
int assay_landlock_abi(void);

/* ASSAY_OK if the assay program answers, and a confined child of it was really refused a file. */
assay_status assay_check_available(assay_report* report);

/* --- Reports. Their strings last until the report is changed, and are never NULL. --- */

/* NULL if memory has run out. */
assay_report* assay_report_new(void);
void assay_report_free(assay_report* report);
void assay_report_clear(assay_report* report);

/* The entries at least as severe as `least`, as the assay program would print them. */
const char* assay_report_text(const assay_report* report, assay_severity least);

/* An entry that is not about a place in a policy has no code or file, and line and column 0. An
 * index past the end gives an empty note. */
size_t assay_report_count(const assay_report* report);
assay_severity assay_report_severity(const assay_report* report, size_t index);
const char* assay_report_code(const assay_report* report, size_t index);
const char* assay_report_message(const assay_report* report, size_t index);
const char* assay_report_hint(const assay_report* report, size_t index);
const char* assay_report_file(const assay_report* report, size_t index);
unsigned assay_report_line(const assay_report* report, size_t index);
unsigned assay_report_column(const assay_report* report, size_t index);

/* --- Options. The setters copy their strings; NULL brings the default back. --- */

/* NULL if memory has run out. */
assay_options* assay_options_new(void);
void assay_options_free(assay_options* options);

/* On by default. When off, what cannot be enforced is a warning, unless the policy itself sets
 * fail_closed. */
assay_status assay_options_set_fail_closed(assay_options* options, int fail_closed);

/* ${CWD}, and where a command starts. By default, the current directory at the time of use. */
assay_status assay_options_set_directory(assay_options* options, const char* directory);

/* NAME=VALUE strings, ended by NULL, in place of the caller's. The policy's `env` still applies to
 * them. ${HOME} and ${USER} stay the caller's, and the command gets those two unless given others.
 */
assay_status assay_options_set_environment(assay_options* options, const char* const* variables);

/* The command gets the caller's descriptor `source` as its `target`, which is below 1000. `source`
 * is only borrowed during assay_spawn; -1 brings the default back. By default the command has the
 * caller's 0, 1 and 2, and no other. */
assay_status assay_options_set_descriptor(assay_options* options, int target, int source);

/* After this long the command gets SIGTERM, and a second later SIGKILL. 0 is no limit. */
assay_status assay_options_set_timeout(assay_options* options, int64_t milliseconds);

/* Appends audit events to this file as JSON Lines. By default they are dropped. */
assay_status assay_options_set_audit_log(assay_options* options, const char* file);

/* Also logs what is refused, and has assay_process_wait note the rules that would allow it. */
assay_status assay_options_set_log_denials(assay_options* options, int log_denials);

/* Has assay_spawn take its launcher from this pool. By default it starts a new one each time. */
assay_status assay_options_set_pool(assay_options* options, assay_pool* pool);

/* --- Pools. A launcher is the child process that confines and supervises a command. A pool keeps
 * launchers between commands, each with the policy that it last compiled. It compiles again if the
 * program, the options or a file that the policy depends on has changed. Threads may share a pool.
 * --- */

/* NULL if memory has run out. A launcher keeps the umask, limits, groups, capabilities and
 * namespaces that the caller had when it started, so use a new pool after changing those. */
assay_pool* assay_pool_new(void);

/* Ends the idle launchers. Commands that run go on, and theirs end when they are freed. */
void assay_pool_free(assay_pool* pool);

/* --- Policies. Each is read once, with all that it extends. On failure `*policy` is NULL. --- */

/* Finds a policy as `--policy` does: a file if it looks like one, else a name. */
assay_status assay_policy_load(const char* name, assay_policy** policy, assay_report* report);
assay_status assay_policy_load_file(const char* file, assay_policy** policy, assay_report* report);
/* Files that the text extends are relative to the current directory. */
assay_status assay_policy_load_text(const char* text, size_t size, assay_policy** policy,
                                    assay_report* report);
void assay_policy_free(assay_policy* policy);

/* Compiles the policy for this machine as assay_spawn would, and runs no command. */
assay_status assay_policy_validate(const assay_policy* policy, const assay_options* options,
                                   assay_report* report);

/* Sets `*allowed` to what the policy says of one access, or to 0 on failure. `target` is a literal
 * path, relative to ${CWD} if need be, or for the network "ADDRESS:PORT" or "NAME:PORT". The report
 * gets a note at the deciding rule, if there is one. */
assay_status assay_policy_allows(const assay_policy* policy, assay_op op, const char* target,
                                 const assay_options* options, int* allowed, assay_report* report);

/* --- Commands --- */

/* Starts `arguments`, which end with NULL, and returns once it is confined. On failure nothing has
 * run and `*process` is NULL. The command starts with default signal handling, and is killed if the
 * calling process ends. */
assay_status assay_spawn(const assay_policy* policy, const char* const* arguments,
                         const assay_options* options, assay_process** process,
                         assay_report* report);

/* Waits that long at most, or without limit if negative, and then returns ASSAY_RUNNING. After
 * ASSAY_OK, `*value` is the command's own exit status or the signal that ended it, and all that it
 * started is gone. ASSAY_ERROR_CANNOT_EXECUTE means that the kernel would not execute it after all.
 * `ending` and `value` may be NULL. Later calls give the same answer. */
assay_status assay_process_wait(assay_process* process, int64_t milliseconds, assay_ending* ending,
                                int* value, assay_report* report);

/* Sends the command a signal, unless it has ended. Another thread may be waiting meanwhile. SIGKILL
 * ends all that it started too. SIGSTOP and SIGCHLD cannot be sent. */
assay_status assay_process_kill(assay_process* process, int signal, assay_report* report);

/* For poll(2): readable once assay_process_wait would not wait. The process owns it. */
int assay_process_descriptor(const assay_process* process);

/* Kills the command if it still runs, and waits until it is gone. */
void assay_process_free(assay_process* process);

/* --- Callbacks. One decides a command's calls before they take effect; see docs/callbacks.md. ---
 */

/* NOLINTBEGIN(readability-identifier-naming) */

typedef struct assay_control assay_control;

/* It lasts until the callback returns. Members may be added at the end. */
typedef struct assay_event {
  assay_op op;
  int denied; /* by the policy, whatever the verdict */
  int pid;
  int parent_pid;
  const char* path; /* canonical, or "@NAME" for an abstract socket; NULL if there is a host */
  const char* host; /* a name or an address; NULL if there is a path */
  int port;
  const char* const* argv; /* ended by NULL; NULL unless `op` is ASSAY_OP_EXECUTE */
} assay_event;

typedef enum assay_verdict {
  ASSAY_ALLOW = 0, /* leaves the call to the policy and the restrictions */
  ASSAY_DENY = -1, /* fails it with EACCES */
  ASSAY_AUDIT = -2 /* as ASSAY_ALLOW, and writes it to the audit log */
} assay_verdict;

/* Returns an assay_verdict, or an errno up to 255 for the call to fail with. Anything else denies.
 * It runs on threads of the library's, up to 64 at once for each command, and may call the library.
 */
typedef int (*assay_callback)(const assay_event* event, assay_control* control, void* data);

/* NOLINTEND(readability-identifier-naming) */

/* `operations` has the bit `1u << op` for each assay_op to decide. A NULL callback is none.
 * assay_process_free does not wait for a callback that still runs, so `data` is in use until
 * `release`, which may be NULL, is called with it. That happens once, on any thread, when no
 * options, process or call has the callback any more. On failure it is not called. */
assay_status assay_options_set_callback(assay_options* options, unsigned operations,
                                        assay_callback callback, void* data,
                                        void (*release)(void* data));

/* A call that has had no verdict for this long is denied. 5,000 by default, and a day at most. */
assay_status assay_options_set_callback_deadline(assay_options* options, int64_t milliseconds);

/* A control lasts until its callback returns. What these do holds from when they return, also for
 * the call that is being decided. Descriptors and connections that are open stay usable. */

/* Refuses every use of `path` and all beneath it, or undoes that. It is relative to ${CWD}. */
assay_status assay_control_deny_path(assay_control* control, const char* path,
                                     assay_report* report);
assay_status assay_control_allow_path(assay_control* control, const char* path,
                                      assay_report* report);

/* Refuses all of the network but `entries`, or takes those out of earlier restrictions. Each is as
 * in net.connect, or the absolute path of Unix sockets, and NULL ends them. With a `pid` other than
 * 0, it holds for that process and whatever it starts from then on. */
assay_status assay_control_restrict_network(assay_control* control, int pid,
                                            const char* const* entries, assay_report* report);
assay_status assay_control_grant_network(assay_control* control, int pid,
                                         const char* const* entries, assay_report* report);

/* As limits.memory and limits.processes, for the whole command. Neither can be raised again. */
assay_status assay_control_restrict_memory(assay_control* control, int64_t bytes,
                                           assay_report* report);
assay_status assay_control_restrict_processes(assay_control* control, int64_t count,
                                              assay_report* report);

/* --- Clones. They belong to one thread at a time. --- */

/* Forks a confined template from the calling thread, and returns. The template calls `init`, unless
 * that is NULL, and then forks `count` clones, 1,000,000 at most. Each calls `work` with its
 * number, which is also in CLONE_ID. Both functions return an exit status, and 0 is success.
 *
 * The template is confined as a spawned command is, with the same options but for the pool. It has
 * a copy of the caller's memory, secrets included. What it cannot be given is refused, whatever
 * fail_closed says. On failure nothing has run and `*clones` is NULL. */
assay_status assay_fork(const assay_policy* policy, size_t count, int (*init)(void* data),
                        int (*work)(size_t id, void* data), void* data,
                        const assay_options* options, assay_clones** clones, assay_report* report);

/* For a language's runtime: what assay_fork calls around the forks that make the template and each
 * clone, as with pthread_atfork. `child` runs only once it is confined. Each may be NULL. */
assay_status assay_options_set_fork_hooks(assay_options* options, void (*prepare)(void),
                                          void (*parent)(void), void (*child)(void));

/* Gathers the clones' output for that long at most, or without limit if negative, and then returns
 * ASSAY_RUNNING. Clones stall while their output is not gathered. ASSAY_OK means that `init` and
 * every clone succeeded, and ASSAY_ERROR_CLONE that one did not. Later calls give the same answer.
 */
assay_status assay_clones_wait(assay_clones* clones, int64_t milliseconds, assay_report* report);

/* How one clone ended, once the wait is over. With ASSAY_NOT_STARTED, `*value` is the errno of the
 * fork, or 0 if `init` failed. `ending` and `value` may be NULL. */
assay_status assay_clones_status(const assay_clones* clones, size_t id, assay_ending* ending,
                                 int* value);

/* What a clone has written to `stream`, which is 1 or 2, and a zero byte that `*size` does not
 * count. It lasts until a wait gathers more. NULL if there is no such clone or stream. */
const char* assay_clones_output(const assay_clones* clones, size_t id, int stream, size_t* size);

/* Kills the clones that still run, and waits until they are gone. */
void assay_clones_free(assay_clones* clones);

/* As assay_spawn, with the clones' standard output, in order, as the command's input. The wait for
 * them must be over. If any failed, nothing runs and it returns ASSAY_ERROR_CLONE. */
assay_status assay_reduce(const assay_policy* policy, const char* const* arguments,
                          const assay_clones* clones, const assay_options* options,
                          assay_process** process, assay_report* report);

/* --- The calling process --- */

/* Confines this process and its future children for good. Of the options, it uses fail_closed and
 * the directory. There is no supervisor: the report warns of what that leaves open. Descriptors
 * that are open stay usable. Below Landlock ABI 8, it is refused if there are other threads.
 * After any error but ASSAY_ERROR_PARTLY_CONFINED, the process is as it was. */
assay_status assay_confine_self(const assay_policy* policy, const assay_options* options,
                                assay_report* report);

#ifdef __cplusplus
}
#endif

#endif
