# What the other suites need to run in a build with ASan and UBSan.

# What only drives Assay needs no instruments, and must be static.
set(ASSAY_PLAIN_BUILD "${PROJECT_SOURCE_DIR}/build" CACHE PATH "A build without sanitizers")
borrow("${ASSAY_PLAIN_BUILD}" "${PROJECT_BINARY_DIR}"
       assay_e2e_tests assay_differential assay_probe examples)

find_package(PkgConfig REQUIRED)
pkg_check_modules(python REQUIRED IMPORTED_TARGET python3-embed)
add_executable(assay_python python.cc)
target_link_libraries(assay_python PRIVATE PkgConfig::python)

set(planted "${PROJECT_BINARY_DIR}/planted")
relink(planted_assay assay "${planted}")
target_link_libraries(planted_assay PRIVATE assay_planted)
borrow("${PROJECT_BINARY_DIR}" "${planted}" assay_probe assay_watch examples)
lay_out_library_tests("${planted}" libraries)
get_target_property(built assay_library LIBRARY_OUTPUT_DIRECTORY)
borrow("${built}" "${libraries}" libassay.so libassay.so.${PROJECT_VERSION_MAJOR})

foreach(program assay assay_api_tests assay_python planted_assay)
  target_sources(${program} PRIVATE $<TARGET_OBJECTS:assay_reporter>)
  target_link_options(${program} PRIVATE LINKER:--wrap=sigaltstack)
endforeach()

add_test(NAME alarm COMMAND "${test_alarm}" "${planted}" "reaper supervisor child launcher nested"
                            heap overflow)
add_test(NAME differential COMMAND "${run_as}" user "${PROJECT_BINARY_DIR}/assay_differential" 60 8)
set_tests_properties(alarm differential PROPERTIES LABELS host TIMEOUT 600)
