#pragma once

#include <array>

#include "policy/language/policy.h"

namespace assay {

/// What a process does to a path. Finer than the policy's rights, as the kernel's checks are.
enum class Access {
  Read,     ///< a file's contents
  List,     ///< a directory's names
  Write,    ///< a file's contents
  Entry,    ///< create, delete, rename or link the name
  Execute,  ///< a file
};
using Accesses = Flags<Access>;
inline constexpr std::array kEachAccess = {Access::Read, Access::List, Access::Write, Access::Entry,
                                           Access::Execute};
inline Names names_of(Access /*unused*/) {
  static constexpr std::string_view kNames[] = {"read", "list", "write", "entry", "execute"};
  return kNames;
}
constexpr Accesses kFileAccesses = {Access::Read, Access::Write, Access::Execute};

struct FileAttempt {
  std::string path;  ///< canonical
  Access access;

  auto operator<=>(const FileAttempt&) const = default;
};

constexpr Right right_for(Access access) {
  if (access == Access::Execute) return Right::Execute;
  return access == Access::Read || access == Access::List ? Right::Read : Right::Write;
}

constexpr Op op_for(Access access) {
  if (right_for(access) == Right::Execute) return Op::Execute;
  return right_for(access) == Right::Read ? Op::Read : Op::Write;
}

constexpr Accesses accesses_of(Rights rights) {
  Accesses accesses;
  for (const Access access : kEachAccess) {
    if (rights.has(right_for(access))) accesses.add(access);
  }
  return accesses;
}

constexpr Rights rights_for(Accesses accesses) {
  Rights rights;
  for (const Access access : kEachAccess) {
    if (accesses.has(access)) rights.add(right_for(access));
  }
  return rights;
}

}  // namespace assay
