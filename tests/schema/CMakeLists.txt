if(NOT ASSAY_SANITIZE)
  # Debian's own interpreter is the one that sees python3-jsonschema and python3-yaml.
  add_test(NAME schema COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/test_schema.py")
  add_test(NAME schema.plan
           COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/test_plan_schema.py")
  add_test(NAME schema.reference
           COMMAND /usr/bin/python3 -B "${PROJECT_SOURCE_DIR}/scripts/update_reference.py"
                   --check $<TARGET_FILE:assay>)
  set_tests_properties(schema schema.plan schema.reference PROPERTIES
                       LABELS host ENVIRONMENT "ASSAY=$<TARGET_FILE:assay>")
endif()
