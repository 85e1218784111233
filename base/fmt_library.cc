// The compiled part of {fmt}. Debian has no static build of it, and its header-only mode would add
// seconds to the compilation of each file that formats a message.

#include <fmt/format-inl.h>

template auto fmt::detail::thousands_sep_impl<char>(locale_ref) -> thousands_sep_result<char>;
template auto fmt::detail::decimal_point_impl<char>(locale_ref) -> char;
