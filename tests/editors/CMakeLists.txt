if(NOT ASSAY_SANITIZE)
  foreach(suite protocol features neovim)
    add_test(NAME editors.${suite}
             COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/test_${suite}.py")
    set_tests_properties(editors.${suite} PROPERTIES
                         LABELS host TIMEOUT 120 ENVIRONMENT "ASSAY=$<TARGET_FILE:assay>")
  endforeach()
endif()
