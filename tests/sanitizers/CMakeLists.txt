if(NOT ASSAY_SANITIZE AND NOT ASSAY_SANITIZE_THREADS)
  return()
endif()

add_executable(assay_watch watch.cc)
add_library(assay_reporter OBJECT reporter.cc)
target_compile_options(assay_watch PRIVATE -fno-sanitize=all)
target_link_options(assay_watch PRIVATE -fno-sanitize=all)
target_compile_options(assay_reporter PRIVATE -fno-sanitize=all)

add_library(assay_planted OBJECT planted.cc)
target_link_options(assay_planted INTERFACE
                    LINKER:--wrap=_exit,--wrap=ioctl,--wrap=execve,--wrap=clearenv)

set(run_as "${PROJECT_SOURCE_DIR}/tests/e2e/run-as")
set(test_alarm "${CMAKE_CURRENT_SOURCE_DIR}/test-alarm")
if(ASSAY_SANITIZE)
  include(address.cmake)
else()
  include(thread.cmake)
endif()
