# Staging needs the npm registry, so it is a step of testing and not of building.
add_test(NAME programs.stage COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/stage" "${PROJECT_BINARY_DIR}")
set_tests_properties(programs.stage PROPERTIES LABELS host FIXTURES_SETUP programs)

if(ASSAY_SANITIZE)
  # Assay runs itself inside a backend's sandbox, where that baseline has none of Assay's libraries.
  set(options --without test_the_command_baseline_is_enough_for_a_dynamic_program)
endif()

foreach(account root user)
  add_test(NAME programs.${account}
           COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" ${account}
                   "${PROJECT_BINARY_DIR}/program-tests" ${options})
  set_tests_properties(programs.${account} PROPERTIES LABELS host FIXTURES_REQUIRED programs)
endforeach()

# The policy tools ask little of the kernel, so they are not run again for each account and ABI.
add_test(NAME programs.tools COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" user
                                     "${PROJECT_BINARY_DIR}/program-tests" tool_*.py)
set_tests_properties(programs.tools PROPERTIES LABELS host FIXTURES_REQUIRED programs)

add_test(NAME programs.repeatable COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" user --container
                                          "${PROJECT_BINARY_DIR}/program-tests" repeatable.py)
set_tests_properties(programs.repeatable PROPERTIES LABELS host FIXTURES_REQUIRED programs)

function(services_test name)
  add_test(NAME services.${name} COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" ${ARGN}
                                         "${PROJECT_BINARY_DIR}/program-tests" services.py)
  set_tests_properties(services.${name} PROPERTIES LABELS host FIXTURES_REQUIRED programs)
endfunction()
services_test(user user)

if(ASSAY_SANITIZE)
  return()
endif()
services_test(root root)
foreach(host no-userns container)
  services_test(${host} user --${host})
  add_test(NAME programs.${host}
           COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" user --${host}
                   "${PROJECT_BINARY_DIR}/program-tests" cpython_files.py)
  add_test(NAME programs.layers.${host}
           COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" user --${host}
                   "${PROJECT_BINARY_DIR}/program-tests" test_dry_run.py)
  add_test(NAME programs.fix.${host}
           COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" user --${host}
                   "${PROJECT_BINARY_DIR}/program-tests" tool_fix.py)
  set_tests_properties(programs.${host} programs.layers.${host} programs.fix.${host}
                       PROPERTIES LABELS host FIXTURES_REQUIRED programs)
endforeach()
