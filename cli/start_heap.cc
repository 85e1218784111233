// Most of a start goes to compiling the policy, which makes and drops some ten thousand small
// objects. They come from an arena with a free list for each size, which is quicker than malloc.
// The arena has none of malloc's checks, so it closes for good at the first fork or thread,
// before any command runs. What is still in it then is never used again once it is freed.

#include <pthread.h>
#include <sys/single_threaded.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

namespace {

constexpr size_t kGrain = __STDCPP_DEFAULT_NEW_ALIGNMENT__;
constexpr size_t kLargest = 1024;

alignas(kGrain) std::array<std::byte, size_t{1} << 20U> arena;
size_t used = 0;
std::array<void*, kLargest / kGrain> free_lists;
bool has_forked = false;
const bool kHearsOfForks = pthread_atfork([] { has_forked = true; }, nullptr, nullptr) == 0;

/// Not for a size of zero, which wraps round.
bool serves(size_t size) {
  return size - 1 < kLargest && __libc_single_threaded != 0 && kHearsOfForks && !has_forked;
}

bool is_in_arena(const void* block) {
  return reinterpret_cast<uintptr_t>(block) - reinterpret_cast<uintptr_t>(arena.data()) <
         arena.size();
}

/// Null if the arena is full.
void* take(size_t size) {
  const size_t list = (size - 1) / kGrain;
  if (void* const block = free_lists[list]) {
    std::memcpy(static_cast<void*>(&free_lists[list]), block, sizeof(block));
    return block;
  }
  const size_t whole = (list + 1) * kGrain;
  if (arena.size() - used < whole) return nullptr;
  used += whole;
  return &arena[used - whole];
}

}  // namespace

void* operator new(size_t size) {
  void* block = serves(size) ? take(size) : nullptr;
  if (block == nullptr) block = std::malloc(size);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

void operator delete(void* block) noexcept {
  if (!is_in_arena(block)) std::free(block);
}

void operator delete(void* block, size_t size) noexcept {
  if (!is_in_arena(block)) {
    std::free(block);
  } else if (serves(size)) {
    void*& first = free_lists[(size - 1) / kGrain];
    std::memcpy(block, static_cast<const void*>(&first), sizeof(first));
    first = block;
  }
}
