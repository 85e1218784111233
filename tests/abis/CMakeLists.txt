if(ASSAY_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# The arguments after `account` are a program of `directory`, and its own arguments.
function(abi_test name account program)
  add_test(NAME abi${abi}.${name} COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" ${account}
                                          "${directory}/${program}" ${ARGN})
  set_tests_properties(abi${abi}.${name} PROPERTIES LABELS abis ENVIRONMENT ASSAY_EXPECT_ABI=${abi})
endfunction()

# The ABIs that no guest has. Whatever calls Landlock is linked again with older_landlock.cc.
foreach(abi 1 3 4 5)
  set(directory "${PROJECT_BINARY_DIR}/abi-${abi}")
  borrow("${PROJECT_BINARY_DIR}" "${directory}"
         assay-services assay_probe examples program-tests program-tests.files)
  lay_out_library_tests("${directory}" libraries)

  add_library(abi${abi} OBJECT older_landlock.cc)
  target_compile_definitions(abi${abi} PRIVATE ASSAY_HELD_ABI=${abi})
  target_link_options(abi${abi} INTERFACE LINKER:--wrap=syscall)
  foreach(original assay assay_e2e_tests assay_differential assay_library)
    relink(abi${abi}_${original} ${original} "${directory}")
    target_link_libraries(abi${abi}_${original} PRIVATE abi${abi})
  endforeach()
  set_target_properties(abi${abi}_assay_library PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${libraries}")

  abi_test(e2e.root root assay_e2e_tests --gtest_brief=1)
  abi_test(e2e.user user assay_e2e_tests --gtest_brief=1)
  abi_test(differential user assay_differential 60 1${abi})
  abi_test(api user api-tests -*Thousand*)
  abi_test(programs user program-tests)
  set_tests_properties(abi${abi}.programs PROPERTIES FIXTURES_REQUIRED programs)
  if(abi EQUAL 1)  # where Landlock does the least to keep a secret
    abi_test(services user program-tests services.py)
    set_tests_properties(abi${abi}.services PROPERTIES FIXTURES_REQUIRED programs)
  endif()
  if(abi EQUAL 5)  # where a container's supervisor has the most to do
    abi_test(e2e.container "user;--container" assay_e2e_tests --gtest_brief=1
             --gtest_filter=-EnforcedLayerOverlay.*:EnforcedRoot.*:EnforcedUid.*)
  endif()
endforeach()
