if(ASSAY_SANITIZE OR CMAKE_CROSSCOMPILING)
  return()
endif()

# Each of these programs exits with 0, and ctest must still count it as failed.
add_executable(skipping_tests skipping.cc)
target_link_libraries(skipping_tests PRIVATE GTest::gtest_main)
foreach(case Skips DISABLED_IsDisabled IsAbsent)
  add_test(NAME skips.${case}
           COMMAND skipping_tests --gtest_brief=1 --gtest_filter=Planted.${case})
endforeach()
foreach(case skips is_expected_to_fail is_absent)
  add_test(NAME skips.${case}
           COMMAND /usr/bin/python3 -B "${CMAKE_CURRENT_SOURCE_DIR}/skipping.py" -k ${case})
endforeach()
get_directory_property(tests TESTS)
set_tests_properties(${tests} PROPERTIES LABELS host WILL_FAIL ON)
