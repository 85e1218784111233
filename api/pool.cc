#include "api/pool.h"

#include "api/handles.h"

namespace assay::api {

std::unique_ptr<Launcher> Pool::take() {
  for (;;) {
    std::unique_ptr<Launcher> launcher;
    if (const std::lock_guard lock(mutex_); !waiting_.empty()) {
      launcher = std::move(waiting_.back());
      waiting_.pop_back();
    }
    if (!launcher || launcher->can_serve_again()) return launcher;
  }
}

void Pool::give_back(std::unique_ptr<Launcher> launcher) {
  const std::lock_guard lock(mutex_);
  waiting_.push_back(std::move(launcher));
}

}  // namespace assay::api

using namespace assay::api;

assay_pool* assay_pool_new() {
  assay_pool* pool = nullptr;
  guarded(nullptr, [&] {
    pool = new assay_pool;
    return ASSAY_OK;
  });
  return pool;
}

void assay_pool_free(assay_pool* pool) {
  guarded(nullptr, [&] {
    delete pool;
    return ASSAY_OK;
  });
}
