find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)

# Tests are built for a quick compile, not a quick run.
add_compile_options(-O0 -U_FORTIFY_SOURCE)

include(skips/forbid.cmake)
include(variants.cmake)

# The last two run the other suites again, on other programs.
file(GLOB suites RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS */CMakeLists.txt)
list(TRANSFORM suites REPLACE "/.*" "")
list(REMOVE_ITEM suites abis sanitizers)
foreach(suite ${suites} abis sanitizers)
  add_subdirectory(${suite})
endforeach()
