if(ASSAY_SANITIZE)
  return()
endif()

# Static, so that it runs in the guests of tests/kernels.
file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(assay_differential ${sources})
target_link_libraries(assay_differential PRIVATE assay_doctor rapidcheck)
target_link_options(assay_differential PRIVATE -static)
add_dependencies(assay_differential assay)

# The remaining arguments go to run-as.
function(differential_test name runtime cases seed)
  add_test(NAME differential.${name}
           COMMAND "${PROJECT_SOURCE_DIR}/tests/e2e/run-as" ${ARGN}
                   $<TARGET_FILE:assay_differential> ${cases} ${seed} ${runtime})
  set_tests_properties(differential.${name} PROPERTIES LABELS host TIMEOUT 600)
endfunction()

differential_test(root assay 300 1 root)
differential_test(user assay 300 2 user)
differential_test(no-userns assay 300 3 user --no-userns)
differential_test(container assay 300 8 user --container)
differential_test(bwrap.root bwrap 60 4 root)
differential_test(bwrap.user bwrap 60 5 user)
# Firejail refuses the account "nobody", which is the user that run-as has for root.
differential_test(firejail firejail 40 6 root)
differential_test(c c 25 7 user)
