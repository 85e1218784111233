# run-as takes Assay from the directory of the test program. So a suite runs on a variant of Assay
# when both are put in a directory of their own.

# borrow(FROM INTO NAME...): links to the named files of the directory FROM.
function(borrow from into)
  file(MAKE_DIRECTORY "${into}")
  foreach(name IN LISTS ARGN)
    file(CREATE_LINK "${from}/${name}" "${into}/${name}" SYMBOLIC)
  endforeach()
endfunction()

# relink(NAME ORIGINAL DIRECTORY): the target NAME is the objects of ORIGINAL, linked the same way
# into a file of the same name in DIRECTORY. The caller adds what differs.
function(relink name original directory)
  get_target_property(type ${original} TYPE)
  if(type STREQUAL "EXECUTABLE")
    add_executable(${name} $<TARGET_OBJECTS:${original}>)
  else()
    add_library(${name} SHARED $<TARGET_OBJECTS:${original}>)
  endif()
  set_target_properties(${name} PROPERTIES OUTPUT_NAME ${original}
                        RUNTIME_OUTPUT_DIRECTORY "${directory}"
                        LIBRARY_OUTPUT_DIRECTORY "${directory}")
  foreach(property LINK_LIBRARIES LINK_OPTIONS OUTPUT_NAME SOVERSION)
    get_target_property(value ${original} ${property})
    if(NOT value STREQUAL "value-NOTFOUND")
      set_property(TARGET ${name} PROPERTY ${property} ${value})
    endif()
  endforeach()
  add_dependencies(${name} ${original})
endfunction()

# Makes DIRECTORY/api-tests, which runs the C tests of the library with DIRECTORY/assay as its
# launcher. The caller puts a library in the directory that `libraries` is set to.
function(lay_out_library_tests directory libraries)
  set(files "${directory}/api-tests.files")
  borrow("${PROJECT_BINARY_DIR}" "${files}" assay_api_tests)
  borrow("${directory}" "${files}/prefix${CMAKE_INSTALL_FULL_BINDIR}" assay)
  file(CREATE_LINK "${PROJECT_SOURCE_DIR}/tests/api/main" "${directory}/api-tests" SYMBOLIC)
  set(${libraries} "${files}/prefix${CMAKE_INSTALL_FULL_LIBDIR}" PARENT_SCOPE)
endfunction()
