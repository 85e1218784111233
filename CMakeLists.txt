cmake_minimum_required(VERSION 3.25)
project(assay VERSION 0.2.0 LANGUAGES CXX)

option(ASSAY_STATIC "Link the program as a static PIE, which starts faster" ON)
option(ASSAY_TESTS "Build the tests" OFF)
option(ASSAY_SANITIZE "Build with ASan and UBSan; with Clang, also the fuzz targets" OFF)
option(ASSAY_SANITIZE_THREADS "Also build and test the threaded parts with TSan" OFF)

if(PROJECT_IS_TOP_LEVEL)
  include(cmake/ccache.cmake)
endif()

include(cmake/unity.cmake)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2")  # a start takes a tenth less than with -Os
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# Plain structs are built by naming their leading members; the rest have defaults.
add_compile_options(-Wall -Wextra -Wconversion -Wshadow $<$<BOOL:${PROJECT_IS_TOP_LEVEL}>:-Werror>
                    -Wno-missing-field-initializers
                    -fstack-protector-strong -fstack-clash-protection
                    -ffunction-sections -fdata-sections -fno-semantic-interposition)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict)  # GCC 12 sees overlaps in std::string that cannot happen
endif()
add_compile_definitions(_GLIBCXX_ASSERTIONS)
add_link_options(LINKER:-z,relro,-z,now,-z,noexecstack,--gc-sections)
include_directories("${PROJECT_SOURCE_DIR}")

if(ASSAY_SANITIZE)
  set(ASSAY_STATIC OFF)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    add_compile_options(-fsanitize=fuzzer-no-link)
  endif()
elseif(NOT CMAKE_BUILD_TYPE STREQUAL "Debug")
  add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
endif()

set(Boost_USE_STATIC_LIBS ${ASSAY_STATIC})
find_package(Boost REQUIRED CONFIG COMPONENTS filesystem)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL 3 REQUIRED)  # shared, so that the distribution's updates reach it
find_path(FMT_INCLUDE_DIR fmt/format-inl.h REQUIRED)
if(ASSAY_STATIC)
  set(CMAKE_FIND_LIBRARY_SUFFIXES .a)
  set(ASSAY_LINK_OPTIONS -static-pie)
endif()
find_library(YAML_CPP_LIBRARY yaml-cpp REQUIRED)
find_library(SECCOMP_LIBRARY seccomp REQUIRED)
find_library(BPF_LIBRARY bpf REQUIRED)
find_library(ELF_LIBRARY elf REQUIRED)
find_library(Z_LIBRARY z REQUIRED)
find_library(RESOLV_LIBRARY resolv REQUIRED)
find_program(BPF_COMPILER NAMES clang-16 clang REQUIRED)

file(GLOB_RECURSE embedded RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
     builtin-policies/*.yaml policy/*.yaml policy/*.json compiler/targets/*.c)
list(JOIN embedded "," embedded_list)
list(TRANSFORM embedded PREPEND "${PROJECT_SOURCE_DIR}/")
add_custom_command(
  OUTPUT embedded.cc
  COMMAND "${CMAKE_COMMAND}" "-DROOT=${PROJECT_SOURCE_DIR}" "-DFILES=${embedded_list}"
          -DOUTPUT=embedded.cc -P "${PROJECT_SOURCE_DIR}/cmake/embed.cmake"
  DEPENDS ${embedded} cmake/embed.cmake
  VERBATIM)

# One library a folder, each linked with the one above it.
function(assay_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${name}/*.cc")
  list(FILTER sources EXCLUDE REGEX "/(main|start_heap)\\.cc$")
  add_library(assay_${name} STATIC ${sources})
  target_link_libraries(assay_${name} PUBLIC ${ARGN})
endfunction()

assay_layer(base Boost::filesystem nlohmann_json::nlohmann_json)
target_include_directories(assay_base SYSTEM PUBLIC "${FMT_INCLUDE_DIR}")
assay_layer(policy assay_base "${YAML_CPP_LIBRARY}" "${SECCOMP_LIBRARY}")
target_sources(assay_policy PRIVATE embedded.cc)
assay_layer(compiler assay_policy)
assay_layer(sandbox assay_compiler "${BPF_LIBRARY}" "${ELF_LIBRARY}" "${Z_LIBRARY}"
            "${RESOLV_LIBRARY}")
assay_layer(doctor assay_sandbox)
assay_layer(run assay_doctor)
assay_layer(cli assay_run CLI11::CLI11)
assay_layer(services assay_sandbox OpenSSL::SSL)

foreach(layer policy compiler sandbox doctor run cli)
  assay_compile_by_folder(assay_${layer})
endforeach()
# These bring macros or heavy headers that their neighbours must be spared.
set_source_files_properties(embedded.cc policy/import/toml.cc sandbox/confine/bpf_lsm.cc
                            sandbox/proxy/event_loop.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

set(ASSAY_COMMON_HEADERS <algorithm> <array> <chrono> <functional> <map> <memory> <optional> <set>
    <span> <string> <unordered_map> <vector> <fmt/core.h>)
target_precompile_headers(assay_policy PRIVATE ${ASSAY_COMMON_HEADERS})
foreach(layer base compiler sandbox doctor run cli services)
  if(ASSAY_SANITIZE AND NOT layer MATCHES "base|compiler")
    # These compile in half the time unoptimized.
    target_compile_options(assay_${layer} PRIVATE -O0)
    target_precompile_headers(assay_${layer} PRIVATE ${ASSAY_COMMON_HEADERS})
  else()
    target_precompile_headers(assay_${layer} REUSE_FROM assay_policy)
  endif()
endforeach()

# The BPF-LSM program, which bpf_lsm.cc embeds.
set(bpf_object "${PROJECT_BINARY_DIR}/deny.bpf.o")
file(GLOB bpf_sources CONFIGURE_DEPENDS sandbox/bpf/*)
add_custom_command(
  OUTPUT "${bpf_object}"
  COMMAND "${BPF_COMPILER}" -target bpf -O2 -g -Wall -Werror "-I${PROJECT_SOURCE_DIR}"
          "-I${CMAKE_SYSROOT}/usr/include/${CMAKE_LIBRARY_ARCHITECTURE}"
          "-ffile-prefix-map=${PROJECT_SOURCE_DIR}=."
          -c "${PROJECT_SOURCE_DIR}/sandbox/bpf/deny.bpf.c" -o "${bpf_object}"
  DEPENDS ${bpf_sources}
  VERBATIM)
set_source_files_properties(sandbox/confine/bpf_lsm.cc PROPERTIES OBJECT_DEPENDS "${bpf_object}"
                            COMPILE_DEFINITIONS "ASSAY_BPF_OBJECT=\"${bpf_object}\"")

target_compile_definitions(assay_cli PRIVATE "ASSAY_VERSION=\"${PROJECT_VERSION}\"")
add_executable(assay cli/main.cc)
target_link_libraries(assay PRIVATE assay_cli)
if(ASSAY_STATIC)  # which a build with sanitizers is not
  add_library(assay_start_heap OBJECT cli/start_heap.cc)
  target_link_libraries(assay PRIVATE assay_start_heap)
endif()
target_link_options(assay PRIVATE ${ASSAY_LINK_OPTIONS})

# A program of its own, which assay looks for beside itself.
add_executable(assay-services services/main.cc)
target_link_libraries(assay-services PRIVATE assay_services)
add_dependencies(assay assay-services)

# Page faults are most of a start-up, so the functions that one runs are put side by side.
find_program(LLD ld.lld)
if(ASSAY_STATIC AND LLD)
  set(order "${PROJECT_SOURCE_DIR}/cmake/startup-symbols.txt")
  target_link_options(assay PRIVATE -fuse-ld=lld
                      "LINKER:--symbol-ordering-file=${order},--no-warn-symbol-ordering")
  set_target_properties(assay PROPERTIES LINK_DEPENDS "${order}")
endif()

include(cmake/install.cmake)
add_subdirectory(api)

if(ASSAY_TESTS)
  enable_testing()
  add_subdirectory(tests)
  if(ASSAY_SANITIZE AND CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    add_subdirectory(fuzz)
  endif()
endif()
