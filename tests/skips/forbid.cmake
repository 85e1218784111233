# Makes every test fail whose program skipped a case, or ran none. Replacing add_test leaves no way
# for a new suite to forget it.
function(add_test keyword name)
  _add_test(${ARGV})
  set_property(TEST ${name} PROPERTY FAIL_REGULAR_EXPRESSION
               "  SKIPPED " "DISABLED TEST" "PASSED  . 0 tests"  # GoogleTest
               "skipped=[0-9]" "expected failures=[0-9]" "Ran 0 tests")  # unittest
endfunction()
