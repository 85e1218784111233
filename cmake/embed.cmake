# Run with -P. Writes OUTPUT, a C++ file that holds FILES (comma-separated, relative to ROOT).
#
# Built-in policies are read at every start, and parsing their rules would be a tenth of it. So each
# rule that is one line in a form below goes into a table. The baseline may have no other line.
cmake_minimum_required(VERSION 3.25)
set(path "([A-Za-z0-9_./*~][A-Za-z0-9_./*-]*|\"[A-Za-z0-9_./*$:{}-]+\")")
set(rights "read: true(, write: true)?(, execute: true)?")
set(allow_form "^(    - {path: )${path}, ${rights}(, optional: true)?}$")
set(deny_form "^(    - )${path}$")
set(deny_write_form "^(    - {path: )${path}, only: .write.}$")

# Sets `row` to the fields of an EmbeddedRule, or to nothing.
function(row_for line list offset number)
  set(row "" PARENT_SCOPE)
  set(optional false)
  if(list STREQUAL "allow" AND line MATCHES "${allow_form}")
    set(meaning "Effect::Allow, {Right::Read")
    if(CMAKE_MATCH_3)
      string(APPEND meaning ", Right::Write")
    endif()
    if(CMAKE_MATCH_4)
      string(APPEND meaning ", Right::Execute")
    endif()
    string(APPEND meaning "}")
    if(CMAKE_MATCH_5)
      set(optional true)
    endif()
  elseif(list STREQUAL "deny" AND line MATCHES "${deny_form}")
    set(meaning "Effect::Deny, kAllRights")
  elseif(list STREQUAL "deny" AND line MATCHES "${deny_write_form}")
    set(meaning "Effect::Deny, {Right::Write}")
  else()
    return()
  endif()
  string(LENGTH "${CMAKE_MATCH_1}" lead)
  string(LENGTH "${CMAKE_MATCH_2}" length)
  set(row "${offset} + ${lead}, ${length}, ${number}, 1 + ${lead}, ${meaning}, ${optional}"
      PARENT_SCOPE)
endfunction()

# Sets `rows`, and `rest` to the text with those lines emptied. That keeps each list's first entry,
# since a list needs one.
function(split_policy file text)
  set(offset 0)
  set(number 0)
  while(text MATCHES "^([^\n]*)\n(.*)$")
    set(line "${CMAKE_MATCH_1}")
    set(text "${CMAKE_MATCH_2}")
    math(EXPR number "${number} + 1")
    if(line MATCHES "^([a-z]+):")
      set(section "${CMAKE_MATCH_1}")
    elseif(line MATCHES "^  ([a-z_]+):")
      set(list "")
      if(section STREQUAL "fs")
        set(list "${CMAKE_MATCH_1}")
      endif()
      set(has_entry FALSE)
    endif()
    row_for("${line}" "${list}" ${offset} ${number})
    if(row AND (has_entry OR file MATCHES "/baseline/"))
      string(APPEND rows "    {${row}},\n")
      string(APPEND rest "\n")
    elseif(file MATCHES "/baseline/" AND NOT line MATCHES "^( *#.*|fs:|  allow:|)$")
      message(FATAL_ERROR "${file}:${number}: a baseline line must match ${allow_form}")
    else()
      string(APPEND rest "${line}\n")
    endif()
    if(line MATCHES "^    - ")
      set(has_entry TRUE)
    endif()
    string(LENGTH "${line}\n" length)
    math(EXPR offset "${offset} + ${length}")
  endwhile()
  string(APPEND rest "${text}")
  return(PROPAGATE rows rest)
endfunction()

string(REPLACE "," ";" files "${FILES}")
foreach(file IN LISTS files)
  file(READ "${ROOT}/${file}" text)
  set(rows "")
  set(rest "")
  if(file MATCHES "^builtin-policies/")
    split_policy("${file}" "${text}")
  endif()
  string(APPEND file_rows "    {\"${file}\", R\"embedded(${text})embedded\"")
  if(rows)
    string(MAKE_C_IDENTIFIER "${file}" table)
    string(APPEND tables "constexpr EmbeddedRule ${table}[] = {\n${rows}};\n")
    string(APPEND file_rows ", ${table}, R\"embedded(${rest})embedded\"")
  endif()
  string(APPEND file_rows "},\n")
endforeach()

file(WRITE "${OUTPUT}" "#include \"policy/embedded.h\"

namespace assay {

${tables}
constexpr EmbeddedFile kFiles[] = {
${file_rows}};

std::span<const EmbeddedFile> embedded_files() { return kFiles; }

}  // namespace assay
")
