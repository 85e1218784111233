if(ASSAY_SANITIZE)
  return()
endif()

function(kernel_test guest abi)
  add_test(NAME kernels.${guest}
           COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/in-guest" "${PROJECT_BINARY_DIR}" ${guest}
                   "guest-suite ${abi}")
  set_tests_properties(kernels.${guest} PROPERTIES LABELS kernels COST 500)  # so they start first
endfunction()

kernel_test(6.1 2)
kernel_test(6.12 6)
kernel_test(no-landlock 0)
