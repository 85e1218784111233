#include "compiler/host/program_file.h"

#include <elf.h>

#include <algorithm>
#include <climits>
#include <cstring>

#include "base/path.h"

namespace assay {
namespace {

constexpr size_t kHeadBytes = 1024;
constexpr size_t kScriptLineBytes = 256;  // the kernel's BINPRM_BUF_SIZE
constexpr size_t kMaxTableBytes = 16384;
constexpr size_t kMaxWanted = 256;

/// The `T` at `offset`, or zeros if it does not fit.
template <typename T>
T load(std::string_view bytes, size_t offset) {
  T value{};
  if (offset <= bytes.size() && bytes.size() - offset >= sizeof(T)) {
    std::memcpy(&value, bytes.data() + offset, sizeof(T));
  }
  return value;
}

std::string_view c_string(std::string_view bytes, size_t offset = 0) {
  bytes.remove_prefix(std::min(offset, bytes.size()));
  return bytes.substr(0, bytes.find('\0'));
}

std::string_view trimmed(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(" \t"), text.size()));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

ProgramFile read_script(std::string_view head) {
  const std::string_view start = c_string(head.substr(2, kScriptLineBytes - 2));
  const std::string_view line = trimmed(start.substr(0, start.find('\n')));
  const std::string_view interpreter = line.substr(0, line.find_first_of(" \t"));
  return {ProgramFile::Format::Script, std::string(interpreter),
          std::string(trimmed(line.substr(interpreter.size())))};
}

class ElfReader {
 public:
  ElfReader(const FileSystem& fs, const std::string& path, std::string_view head)
      : fs_(fs), path_(path), head_(head) {}

  ProgramFile run() const {
    const auto header = load<Elf64_Ehdr>(head_, 0);
    ProgramFile out{ProgramFile::Format::Elf64};
    out.machine = header.e_machine;
    out.shared = header.e_type == ET_DYN;
    const auto segments = table<Elf64_Phdr>(header.e_phoff, header.e_phnum * sizeof(Elf64_Phdr));
    for (const Elf64_Phdr& segment : segments) {
      if (segment.p_type == PT_INTERP && out.interpreter.empty()) {
        out.interpreter =
            c_string(read(segment.p_offset, std::min<size_t>(segment.p_filesz, PATH_MAX)));
      }
    }
    const auto dynamic = std::ranges::find(segments, Elf64_Word{PT_DYNAMIC}, &Elf64_Phdr::p_type);
    if (dynamic != segments.end()) read_dynamic(*dynamic, segments, out);
    return out;
  }

 private:
  std::string read(uint64_t offset, size_t size) const {
    const bool at_hand = offset <= head_.size() && size <= head_.size() - offset;
    return at_hand ? std::string(head_.substr(offset, size)) : fs_.read(path_, offset, size);
  }

  template <typename T>
  std::vector<T> table(uint64_t offset, size_t size) const {
    const std::string bytes = read(offset, std::min(size, kMaxTableBytes));
    std::vector<T> rows(bytes.size() / sizeof(T));
    for (size_t i = 0; i < rows.size(); ++i) rows[i] = load<T>(bytes, i * sizeof(T));
    return rows;
  }

  void read_dynamic(const Elf64_Phdr& dynamic, const std::vector<Elf64_Phdr>& segments,
                    ProgramFile& out) const {
    auto entries = table<Elf64_Dyn>(dynamic.p_offset, dynamic.p_filesz);
    entries.erase(std::ranges::find(entries, DT_NULL, &Elf64_Dyn::d_tag), entries.end());
    const auto strings = std::ranges::find(entries, DT_STRTAB, &Elf64_Dyn::d_tag);
    if (strings == entries.end()) return;
    const uint64_t address = strings->d_un.d_ptr;
    const auto holder = std::ranges::find_if(segments, [&](const Elf64_Phdr& s) {
      return s.p_type == PT_LOAD && address >= s.p_vaddr && address - s.p_vaddr < s.p_filesz;
    });
    if (holder == segments.end()) return;

    for (const Elf64_Dyn& entry : entries) {
      const auto text = [&](size_t limit) {
        const uint64_t offset = holder->p_offset + (address - holder->p_vaddr) + entry.d_un.d_val;
        return std::string(c_string(read(offset, limit)));
      };
      if (entry.d_tag == DT_NEEDED || entry.d_tag == DT_FILTER)
        out.needed.push_back(text(PATH_MAX));
      if (entry.d_tag == DT_AUXILIARY || entry.d_tag == DT_AUDIT || entry.d_tag == DT_DEPAUDIT) {
        const std::string names = text(PATH_MAX);
        for (std::string_view rest = names; !rest.empty() && out.wanted.size() < kMaxWanted;) {
          out.wanted.emplace_back(take_until(rest, ':'));
        }
      }
      if (entry.d_tag == DT_FLAGS_1 && (entry.d_un.d_val & DF_1_PIE) != 0) out.shared = false;
      if (entry.d_tag == DT_RPATH) out.rpath = text(kMaxTableBytes);
      if (entry.d_tag == DT_RUNPATH) out.runpath = text(kMaxTableBytes);
    }
  }

  const FileSystem& fs_;
  const std::string& path_;
  std::string_view head_;
};

}  // namespace

ProgramFile read_program_file(const FileSystem& fs, const std::string& path) {
  const std::string head = fs.read(path, 0, kHeadBytes);
  if (head.starts_with("#!")) return read_script(head);
  if (!head.starts_with(ELFMAG) || head.size() < sizeof(Elf64_Ehdr)) return {};
  // A core dump is ELF too, and holds another process's memory.
  const auto type = load<Elf64_Ehdr>(head, 0).e_type;
  if (type != ET_EXEC && type != ET_DYN) return {};
  if (head[EI_CLASS] != ELFCLASS64) return {ProgramFile::Format::Elf32};
  return ElfReader(fs, path, head).run();
}

std::vector<std::string> find_in_loader_cache(std::string_view cache, std::string_view library) {
  struct Entry {
    int32_t flags;
    uint32_t name;
    uint32_t path;
    uint32_t os_version;
    uint64_t hardware;
  };
  constexpr std::string_view kMagic = "glibc-ld.so.cache1.1";
  constexpr size_t kHeaderBytes = 48;

  // Older caches put a table in a former format first.
  cache.remove_prefix(std::min(cache.find(kMagic), cache.size()));
  const size_t count =
      std::min<size_t>(load<uint32_t>(cache, kMagic.size()), cache.size() / sizeof(Entry));
  std::vector<std::string> paths;
  for (size_t i = 0; i < count; ++i) {
    const auto entry = load<Entry>(cache, kHeaderBytes + i * sizeof(Entry));
    const size_t end = entry.name + library.size();
    const bool fits = end < cache.size() && cache[end] == '\0';  // few do, and this is quick
    if (fits && c_string(cache, entry.name) == library)
      paths.emplace_back(c_string(cache, entry.path));
  }
  return paths;
}

}  // namespace assay
