set(hosts open container)
if(NOT ASSAY_SANITIZE)
  list(APPEND hosts bare restricted)
endif()
foreach(host ${hosts})
  add_test(NAME matrix.${host}
           COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" "${PROJECT_BINARY_DIR}" --hosts ${host})
  set_tests_properties(matrix.${host} PROPERTIES LABELS host)
endforeach()
