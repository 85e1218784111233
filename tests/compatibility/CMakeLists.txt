if(NOT ASSAY_SANITIZE)
  add_test(NAME compatibility
           COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/test_compatibility.py")
  set_tests_properties(compatibility PROPERTIES LABELS host ENVIRONMENT
                       "ASSAY=$<TARGET_FILE:assay>;ASSAY_LIBRARY=$<TARGET_FILE:assay_library>")
endif()
