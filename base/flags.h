#pragma once

#include <compare>
#include <cstdint>
#include <initializer_list>

namespace assay {

/// A set of enumerators whose values are below 32. Sets of different enums do not mix.
template <typename Enum>
class Flags {
 public:
  constexpr Flags() = default;
  constexpr Flags(std::initializer_list<Enum> members) {
    for (const Enum member : members) add(member);
  }

  constexpr void add(Enum member) { bits_ |= bit(member); }
  constexpr bool has(Enum member) const { return (bits_ & bit(member)) != 0; }
  constexpr bool empty() const { return bits_ == 0; }
  constexpr bool overlaps(Flags other) const { return (bits_ & other.bits_) != 0; }

  constexpr Flags operator|(Flags other) const { return of(bits_ | other.bits_); }
  constexpr Flags operator&(Flags other) const { return of(bits_ & other.bits_); }
  constexpr Flags operator-(Flags other) const { return of(bits_ & ~other.bits_); }
  constexpr Flags& operator|=(Flags other) { return *this = *this | other; }
  constexpr auto operator<=>(const Flags&) const = default;

 private:
  static constexpr uint32_t bit(Enum member) { return 1U << static_cast<unsigned>(member); }
  static constexpr Flags of(uint32_t bits) {
    Flags flags;
    flags.bits_ = bits;
    return flags;
  }

  uint32_t bits_ = 0;
};

}  // namespace assay
