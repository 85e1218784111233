# Each target is a ctest that fuzzes briefly from a fixed seed. To fuzz for longer:
#   mkdir -p /tmp/found && build-sanitize/fuzz_reader /tmp/found fuzz/corpus/reader
# LAYER names the last folder that the target needs; the default is compiler.
function(assay_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 "" "" "LAYER" "SOURCES;SEEDS")
  if(NOT _LAYER)
    set(_LAYER compiler)
  endif()
  add_executable(fuzz_${name} ${name}_fuzzer.cc entry.cc ${_SOURCES})
  target_link_libraries(fuzz_${name} PRIVATE assay_${_LAYER})
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)

  # libFuzzer adds what it finds to the first directory, so that one is in the build tree.
  set(found "${CMAKE_CURRENT_BINARY_DIR}/${name}")
  file(MAKE_DIRECTORY "${found}")
  add_test(NAME fuzz_${name}
           COMMAND fuzz_${name} -seed=1 -max_total_time=6 -max_len=2048 -timeout=20 -verbosity=0
                   "${found}" "${CMAKE_CURRENT_SOURCE_DIR}/corpus/${name}" ${_SEEDS})
  set_tests_properties(fuzz_${name} PROPERTIES LABELS fuzz)
endfunction()

set(fake_disk "${PROJECT_SOURCE_DIR}/tests/unit/support/fake_file_system.cc")
assay_fuzzer(reader SEEDS "${PROJECT_SOURCE_DIR}/examples")
assay_fuzzer(expand SOURCES "${fake_disk}")
assay_fuzzer(program_file SOURCES "${fake_disk}")
assay_fuzzer(import)
assay_fuzzer(git)
assay_fuzzer(proxy SOURCES "${PROJECT_SOURCE_DIR}/sandbox/proxy/protocol.cc")
assay_fuzzer(services LAYER services)
assay_fuzzer(dns LAYER sandbox)
assay_fuzzer(system_call LAYER sandbox SOURCES "${fake_disk}")
assay_fuzzer(manifest LAYER sandbox)
assay_fuzzer(audit_log LAYER sandbox)
assay_fuzzer(protocol LAYER run SEEDS "${PROJECT_SOURCE_DIR}/examples" SOURCES ../api/report.cc)
assay_fuzzer(lsp LAYER cli SEEDS "${PROJECT_SOURCE_DIR}/examples" SOURCES "${fake_disk}")
