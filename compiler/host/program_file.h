#pragma once

#include <string>
#include <vector>

#include "compiler/host/file_system.h"

namespace assay {

/// What the start of a program or library says about how it is loaded. The file is not trusted:
/// anything malformed reads as absent.
struct ProgramFile {
  enum class Format { Other, Script, Elf32, Elf64 };

  Format format = Format::Other;
  std::string interpreter;  ///< after "#!", or the ELF loader
  std::string argument;     ///< the rest of the "#!" line
  uint16_t machine = 0;
  bool shared = false;  ///< can be loaded as a library
  std::vector<std::string> needed;
  std::vector<std::string> wanted;  ///< audit and auxiliary libraries, which may be absent
  std::string rpath;
  std::string runpath;
};

ProgramFile read_program_file(const FileSystem& fs, const std::string& path);

/// The paths that glibc's /etc/ld.so.cache, given as `cache`, lists for a library.
std::vector<std::string> find_in_loader_cache(std::string_view cache, std::string_view library);

}  // namespace assay
