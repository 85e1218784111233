foreach(host bare open restricted container)
  add_test(NAME matrix.${host}
           COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" "${PROJECT_BINARY_DIR}" --hosts ${host})
  set_tests_properties(matrix.${host} PROPERTIES LABELS host)
endforeach()
