#pragma once

#include <cstddef>

namespace assay::clones {

/// What a language's runtime must do around a fork, as for pthread_atfork. Each may be null.
struct ForkHooks {
  void (*prepare)() = nullptr;
  void (*parent)() = nullptr;
  void (*child)() = nullptr;
};

inline void call_hook(void (*hook)()) {
  if (hook != nullptr) hook();
}

struct Work {
  size_t count;
  int (*init)(void* data);  ///< may be null
  int (*work)(size_t id, void* data);
  void* data;
  ForkHooks hooks;
};

/// The life of the template, which is confined already. It runs `init`, forks the clones, and
/// writes their output and their ends to `records`. Returns its exit status.
int run_template(const Work& work, int records);

}  // namespace assay::clones
