#include "sandbox/supervisor/repeatable/new_program.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/ptrace.h>

#include <fmt/core.h>
#include <algorithm>
#include <cstring>
#include <span>
#include <vector>

#include "sandbox/limits/process_samples.h"
#include "sandbox/supervisor/repeatable/clock_code.h"

namespace assay {
namespace {

constexpr std::string_view kHarmlessFunctions[] = {"getcpu", "clock_getres", "rt_sigreturn",
                                                   "sgx_enter_enclave"};
/// In the padding of the ELF header's identification, which nothing reads.
constexpr uint64_t kMarkOffset = EI_NIDENT - 1;
constexpr std::string_view kMark = "A";

/// This process's vDSO. Every 64-bit program gets the same, so nothing of the command's is parsed.
struct OwnVdso {
  OwnVdso() {
    const std::span sections(reinterpret_cast<const Elf64_Shdr*>(image + header.e_shoff),
                             header.e_shnum);
    const auto page = static_cast<uint64_t>(getpagesize());
    size = (header.e_shoff + sections.size_bytes() + page - 1) / page * page;
    const auto table = std::ranges::find(sections, SHT_DYNSYM, &Elf64_Shdr::sh_type);
    if (table == sections.end()) return;
    symbols_offset = table->sh_offset;
    const auto* first = reinterpret_cast<const Elf64_Sym*>(image + symbols_offset);
    const size_t count = table->sh_size / sizeof(Elf64_Sym);
    symbols.assign(first, first + count);
    names = image + sections[table->sh_link].sh_offset;
  }

  std::string_view function_of(const Elf64_Sym& symbol) const {
    std::string_view name = names + symbol.st_name;
    for (const std::string_view prefix : {"__vdso_", "__kernel_"}) {
      if (name.starts_with(prefix)) name.remove_prefix(prefix.size());
    }
    return name;
  }

  const char* image = reinterpret_cast<const char*>(getauxval(AT_SYSINFO_EHDR));
  const Elf64_Ehdr& header = *reinterpret_cast<const Elf64_Ehdr*>(image);
  uint64_t size = 0;
  uint64_t symbols_offset = 0;
  std::vector<Elf64_Sym> symbols;
  const char* names = nullptr;
};

}  // namespace

NewProgram::NewProgram(pid_t process) : process_(process) {
  const std::string path = fmt::format("/proc/{}/mem", process);
  memory_ = Fd(open(path.c_str(), O_RDWR | O_CLOEXEC));
  if (!memory_ && errno == EROFS) memory_ = Fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const std::string vector = memory_ ? read_process_file(process, "auxv") : "";
  Elf64_auxv_t entry{};
  for (size_t at = 0; at + sizeof(entry) <= vector.size(); at += sizeof(entry)) {
    std::memcpy(&entry, &vector[at], sizeof(entry));
    if (entry.a_type == AT_SYSINFO_EHDR) vdso_ = entry.a_un.a_val;
    if (entry.a_type == AT_RANDOM) random_ = entry.a_un.a_val;
  }
}

std::string NewProgram::read(uint64_t address, size_t size) const {
  std::string bytes(size, '\0');
  const ssize_t got = pread(memory_.get(), bytes.data(), size, static_cast<off_t>(address));
  return got == std::ssize(bytes) ? bytes : "";
}

// Under a root, /proc is read-only. Only the tracer can then write, a word at a time.
bool NewProgram::write(uint64_t address, std::string_view bytes) const {
  if (pwrite(memory_.get(), bytes.data(), bytes.size(), static_cast<off_t>(address)) ==
      std::ssize(bytes)) {
    return true;
  }
  const int error = errno == EBADF ? EROFS : errno;
  for (long word = 0; !bytes.empty(); address += sizeof(word)) {
    const bool known =
        pread(memory_.get(), &word, sizeof(word), static_cast<off_t>(address)) == sizeof(word);
    bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&word), sizeof(word)));
    if (!known || ptrace(PTRACE_POKEDATA, process_, address, word) != 0) {
      errno = error;
      return false;
    }
  }
  return true;
}

bool NewProgram::edit_vdso(const SetClock* clock) const {
  errno = memory_ ? ENOEXEC : EACCES;
  if (random_ == 0) return false;  // it is closed to us, or is no 64-bit program
  if (getauxval(AT_SYSINFO_EHDR) == 0) return vdso_ == 0;
  OwnVdso own;
  const auto original = std::ranges::find(
      own.symbols, "clock_gettime", [&](const Elf64_Sym& each) { return own.function_of(each); });
  if (original == own.symbols.end()) return false;
  // The image ends with padding, and before that with section headers, which no program needs.
  const std::string code = clock != nullptr ? clock_code(*clock, vdso_ + original->st_value) : "";
  const uint64_t place = (own.size - code.size()) & ~uint64_t{15};
  for (Elf64_Sym& symbol : own.symbols) {
    const std::string_view function = own.function_of(symbol);
    if (symbol.st_shndx == SHN_ABS || std::ranges::count(kHarmlessFunctions, function) != 0)
      continue;
    if (const std::optional<uint64_t> entry = entry_in_clock_code(function)) {
      if (clock != nullptr) symbol.st_value = place + *entry;
    } else {
      symbol.st_shndx = SHN_UNDEF;
      symbol.st_value = 0;
    }
  }
  const std::string_view table(reinterpret_cast<const char*>(own.symbols.data()),
                               std::span(own.symbols).size_bytes());
  return write(vdso_ + place, code) && write(vdso_ + own.symbols_offset, table) &&
         write(vdso_ + kMarkOffset, kMark);
}

bool NewProgram::has_edited_vdso() const { return read(vdso_ + kMarkOffset, 1) == kMark; }

bool NewProgram::set_random_bytes(std::string_view bytes) const { return write(random_, bytes); }

bool NewProgram::can_edit_vdso() const {
  return memory_ && (vdso_ == 0 || write(vdso_, {ELFMAG, SELFMAG}));
}

}  // namespace assay
