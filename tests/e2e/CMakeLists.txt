set(tests "${PROJECT_BINARY_DIR}/assay_e2e_tests" --gtest_brief=1)
set(run_as "${CMAKE_CURRENT_SOURCE_DIR}/run-as")
# Without namespaces, a layer is a copy and never an overlay. RootRefusal shows what becomes of a
# root and a uid.
set(copies ${tests} --gtest_filter=-EnforcedLayerOverlay.*:EnforcedRoot.*:EnforcedUid.*)

add_test(NAME e2e.user COMMAND ${run_as} user ${tests})
add_test(NAME e2e.root.no-userns COMMAND ${run_as} root --no-userns ${copies})
add_test(NAME e2e.user.container COMMAND ${run_as} user --container ${copies})
set_tests_properties(e2e.user e2e.root.no-userns e2e.user.container PROPERTIES LABELS host)

if(ASSAY_SANITIZE)
  return()  # those are slow enough there, and tests/sanitizers borrows the programs
endif()
add_test(NAME e2e.root COMMAND ${run_as} root ${tests})
add_test(NAME e2e.user.no-userns COMMAND ${run_as} user --no-userns ${copies})
set_tests_properties(e2e.root e2e.user.no-userns PROPERTIES LABELS host)
set_tests_properties(e2e.user PROPERTIES ENVIRONMENT ASSAY_RACE_TRIES=10000)

# Both programs are static, so that they also run in a guest with next to no files.
file(GLOB probe_sources CONFIGURE_DEPENDS probe/*.cc)
add_executable(assay_probe ${probe_sources})
target_link_options(assay_probe PRIVATE -static)

file(GLOB examples CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/examples/*")
add_custom_command(
  OUTPUT examples.stamp
  COMMAND "${CMAKE_COMMAND}" -E copy_directory "${PROJECT_SOURCE_DIR}/examples"
          "${PROJECT_BINARY_DIR}/examples"
  COMMAND "${CMAKE_COMMAND}" -E touch examples.stamp
  DEPENDS ${examples}
  VERBATIM)

file(GLOB test_sources CONFIGURE_DEPENDS *.cc harness/*.cc)
add_executable(assay_e2e_tests ${test_sources} examples.stamp)
assay_compile_by_folder(assay_e2e_tests)
target_link_libraries(assay_e2e_tests PRIVATE GTest::gtest nlohmann_json::nlohmann_json)
target_precompile_headers(assay_e2e_tests PRIVATE <gtest/gtest.h>)
# GoogleTest can stream results to a host by name. Static glibc warns of that lookup, so it is
# replaced by a function that ends the program.
target_link_options(assay_e2e_tests PRIVATE -static
                    LINKER:--wrap=getaddrinfo,--defsym=__wrap_getaddrinfo=abort)
add_dependencies(assay_e2e_tests assay assay_probe)
