add_executable(assay_api_tests library_test.cc callback_test.cc clones_test.cc)
target_link_libraries(assay_api_tests PRIVATE GTest::gtest GTest::gtest_main Assay::assay)
# It must find the installed library, not the build tree's.
set_target_properties(assay_api_tests PROPERTIES SKIP_BUILD_RPATH ON)

add_test(NAME api.stage COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/stage" "${PROJECT_BINARY_DIR}")
set_tests_properties(api.stage PROPERTIES LABELS host FIXTURES_SETUP api)

set(run_as "${PROJECT_SOURCE_DIR}/tests/e2e/run-as")
set(tests "${PROJECT_BINARY_DIR}/api-tests")
add_test(NAME api.root COMMAND "${run_as}" root "${tests}")
add_test(NAME api.user COMMAND "${run_as}" user "${tests}")
add_test(NAME api.user.leaks COMMAND "${run_as}" user "${tests}" "*Thousand*")
# Callbacks and clones lean on the supervisor, so they are also tried on the other two hosts.
add_test(NAME api.restricted COMMAND "${run_as}" user --no-userns "${tests}" --supervised)
add_test(NAME api.container COMMAND "${run_as}" user --container "${tests}" --supervised)
set_tests_properties(api.root api.user api.user.leaks api.restricted api.container
                     PROPERTIES LABELS host FIXTURES_REQUIRED api)
set_tests_properties(api.user.leaks PROPERTIES COST 100)  # the longest starts first
