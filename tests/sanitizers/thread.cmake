# ThreadSanitizer, in threads/ of an ordinary build. Only code that meets threads is compiled again:
# the proxy, what it calls back into, the supervisor, and the library.
# Those objects come first in a link, and so displace the ordinary ones.

set(directory "${PROJECT_BINARY_DIR}/threads")
set_target_properties(assay_watch PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${directory}")
borrow("${PROJECT_BINARY_DIR}" "${directory}"
       assay_e2e_tests assay_probe examples program-tests program-tests.files)
borrow("${directory}" "${directory}/planted" assay_probe assay_watch examples)
borrow("${PROJECT_BINARY_DIR}" "${directory}/threads_library.files" assay)

# Asio has fences, which the sanitizer ignores. That could add a report, and cannot hide one.
add_library(threaded INTERFACE)
target_compile_options(threaded INTERFACE -g1 -fsanitize=thread $<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
target_link_options(threaded INTERFACE -fsanitize=thread)
target_link_libraries(assay_planted PRIVATE threaded)

# The runtime must be linked dynamically, as the library is.
get_target_property(layers assay_library LINK_LIBRARIES)
list(PREPEND layers $<TARGET_FILE:assay_cli>)
function(threaded_program name)
  add_executable(threads_${name} ${ARGN})
  target_link_libraries(threads_${name} PRIVATE threaded assay_reporter ${layers})
  set_target_properties(threads_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${directory}")
endfunction()

# sources_like(RESULT TARGET REGEX)
function(sources_like result target regex)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "${regex}")
  if(NOT sources)
    message(FATAL_ERROR "No source of ${target} matches ${regex}")
  endif()
  set(${result} ${sources} PARENT_SCOPE)
endfunction()

# A folder is one object, so it can only be displaced as a whole.
sources_like(threaded_sources assay_sandbox
             "/sandbox/(proxy|audit|process|supervisor/(files|sockets|callback))/|/supervisor/[^/]*$")
add_library(threaded_sandbox OBJECT ${threaded_sources})
assay_compile_by_folder(threaded_sandbox)
target_link_libraries(threaded_sandbox PRIVATE threaded)
# The runtime would turn vfork into fork, and the reaper would not wait for the exec.
target_compile_definitions(threaded_sandbox PRIVATE vfork=__vfork)
set(sandbox $<TARGET_OBJECTS:threaded_sandbox>)

threaded_program(assay $<TARGET_OBJECTS:assay> ${sandbox})
threaded_program(planted $<TARGET_OBJECTS:assay> ${sandbox})
target_link_libraries(threads_planted PRIVATE assay_planted)
set_target_properties(threads_assay threads_planted PROPERTIES OUTPUT_NAME assay)
set_target_properties(threads_planted PROPERTIES RUNTIME_OUTPUT_DIRECTORY "${directory}/planted")

sources_like(proxy_tests assay_unit_tests "/sandbox/proxy/|/support/policies.cc$")
threaded_program(proxy ${proxy_tests} ${sandbox})
target_compile_definitions(threads_proxy PRIVATE ASSAY_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_libraries(threads_proxy PRIVATE GTest::gtest_main)

get_target_property(library assay_library SOURCES)
threaded_program(library ${library} "${PROJECT_SOURCE_DIR}/tests/api/library_test.cc")
target_include_directories(threads_library PRIVATE "${PROJECT_SOURCE_DIR}/api/include")
target_compile_definitions(threads_library PRIVATE "ASSAY_VERSION=\"${PROJECT_VERSION}\""
                           "ASSAY_PROGRAM_FROM_LIBRARY=\"threads_library.files/assay\"")
target_link_libraries(threads_library PRIVATE GTest::gtest_main)

function(threads_test name program)
  add_test(NAME threads.${name} COMMAND "${run_as}" user "${directory}/${program}" ${ARGN})
endfunction()
threads_test(e2e assay_e2e_tests --gtest_brief=1 --gtest_filter=*Proxy*:EnforcedSupervisedCall.*:*NoRaceIsWon)
threads_test(programs program-tests test_clients.py)
threads_test(dependencies program-tests test_dependencies.py)
threads_test(proxy threads_proxy --gtest_brief=1)
threads_test(library threads_library --gtest_brief=1
             --gtest_filter=*FromEightThreads*:*PassesSignalsOn*)
add_test(NAME threads.alarm COMMAND "${test_alarm}" "${directory}/planted" supervisor race)
get_directory_property(tests TESTS)
set_tests_properties(${tests} PROPERTIES LABELS threads)
set_tests_properties(threads.programs threads.dependencies PROPERTIES FIXTURES_REQUIRED programs)
