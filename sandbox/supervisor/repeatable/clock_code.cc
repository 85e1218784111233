#include "sandbox/supervisor/repeatable/clock_code.h"

#include <cstring>

// The code is data in this program. It starts with three words that `clock_code` fills in. `.Lnow`
// gives the seconds and nanoseconds, and keeps the first two arguments. 7 is CLOCK_BOOTTIME, and
// 0x921 has a bit for each of kWallClocks.
asm(R"(
  .pushsection .rodata
  .macro assay_label name
  .globl \name
  .hidden \name
\name:
  .endm
  .balign 8
  assay_label assay_clock_start
.Lclock_original: .quad 0
.Lclock_mask:     .quad 0
.Lclock_base:     .quad 0
)"
#ifdef __x86_64__
    R"(
.Lnow:  # in rax and rdx
  push %rdi
  push %rsi
  sub $16, %rsp
  mov $7, %edi
  mov %rsp, %rsi
  call *.Lclock_original(%rip)
  pop %rax
  pop %rsi
  mov $1000000000, %ecx
  imul %rcx, %rax
  add %rsi, %rax
  and .Lclock_mask(%rip), %rax
  add .Lclock_base(%rip), %rax
  xor %edx, %edx
  div %rcx
  pop %rsi
  pop %rdi
  ret

  assay_label assay_clock_gettime
  cmp $11, %edi
  ja 1f
  mov $0x921, %eax
  bt %edi, %eax
  jc 2f
1:jmp *.Lclock_original(%rip)
2:call .Lnow
  mov %rax, (%rsi)
  mov %rdx, 8(%rsi)
  xor %eax, %eax
  ret

  assay_label assay_clock_gettimeofday
  test %rdi, %rdi
  jz 1f
  call .Lnow
  mov %rax, (%rdi)
  mov %edx, %eax
  xor %edx, %edx
  mov $1000, %ecx
  div %ecx
  mov %rax, 8(%rdi)
1:test %rsi, %rsi
  jz 2f
  movq $0, (%rsi)
2:xor %eax, %eax
  ret

  assay_label assay_clock_time
  call .Lnow
  test %rdi, %rdi
  jz 1f
  mov %rax, (%rdi)
1:ret
)"
#else
    R"(
.Lnow:  // in x2 and x3; it also keeps x9
  stp x0, x1, [sp, #-48]!
  stp x9, x30, [sp, #16]
  mov w0, #7
  add x1, sp, #32
  ldr x16, .Lclock_original
  blr x16
  ldp x2, x3, [sp, #32]
  mov x4, #0xca00
  movk x4, #0x3b9a, lsl #16  // a thousand million
  madd x3, x2, x4, x3
  ldr x2, .Lclock_mask
  and x3, x3, x2
  ldr x2, .Lclock_base
  add x3, x3, x2
  udiv x2, x3, x4
  msub x3, x2, x4, x3
  ldp x9, x30, [sp, #16]
  ldp x0, x1, [sp], #48
  ret

  assay_label assay_clock_gettime
  hint #34  // bti c
  cmp w0, #11
  b.hi 1f
  mov w2, #0x921
  lsr w2, w2, w0
  tbnz w2, #0, 2f
1:ldr x16, .Lclock_original
  br x16
2:mov x9, x30
  bl .Lnow
  stp x2, x3, [x1]
  mov w0, #0
  ret x9

  assay_label assay_clock_gettimeofday
  hint #34
  mov x9, x30
  cbz x0, 1f
  bl .Lnow
  mov x4, #1000
  udiv x3, x3, x4
  stp x2, x3, [x0]
1:cbz x1, 2f
  str xzr, [x1]
2:mov w0, #0
  ret x9
)"
#endif
    R"(
  assay_label assay_clock_end
  .purgem assay_label
  .popsection
)");

extern "C" const char assay_clock_start[], assay_clock_gettime[], assay_clock_gettimeofday[],
    assay_clock_time[], assay_clock_end[];

namespace assay {
namespace {

uint64_t offset_of_label(const char* label) {
  return reinterpret_cast<uintptr_t>(label) - reinterpret_cast<uintptr_t>(assay_clock_start);
}

}  // namespace

std::string clock_code(const SetClock& clock, uint64_t original) {
  std::string code(assay_clock_start, offset_of_label(assay_clock_end));
  const int64_t words[] = {static_cast<int64_t>(original), clock.mask, clock.base};
  std::memcpy(code.data(), words, sizeof(words));
  return code;
}

std::optional<uint64_t> entry_in_clock_code(std::string_view function) {
  if (function == "clock_gettime") return offset_of_label(assay_clock_gettime);
  if (function == "gettimeofday") return offset_of_label(assay_clock_gettimeofday);
#ifdef __x86_64__
  if (function == "time") return offset_of_label(assay_clock_time);
#endif
  return std::nullopt;
}

}  // namespace assay
