include(CMakePackageConfigHelpers)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(assay_library SHARED ${sources})
add_library(Assay::assay ALIAS assay_library)
target_include_directories(assay_library INTERFACE
  "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>"
  "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")

# The static libraries that the layers bring along for the program cannot go into a shared object.
# So the layers are linked as plain archives, with the shared twin of each such library.
set(CMAKE_FIND_LIBRARY_SUFFIXES .so .a)
set(needed boost_filesystem)
foreach(layer run doctor sandbox compiler policy base)
  target_link_libraries(assay_library PRIVATE "$<TARGET_FILE:assay_${layer}>")
  get_target_property(libraries assay_${layer} LINK_LIBRARIES)
  list(FILTER libraries INCLUDE REGEX "^/")
  list(TRANSFORM libraries REPLACE "^.*/lib([^/]+)\\.(a|so)$" "\\1")
  list(APPEND needed ${libraries})
endforeach()
foreach(name IN LISTS needed)
  find_library(ASSAY_SHARED_${name} ${name} REQUIRED)
  target_link_libraries(assay_library PRIVATE "${ASSAY_SHARED_${name}}")
endforeach()
target_link_libraries(assay_library PRIVATE nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

set(exports "${CMAKE_CURRENT_SOURCE_DIR}/libassay.map")
target_link_options(assay_library PRIVATE
  "LINKER:--version-script=${exports},--no-undefined-version,--as-needed")
if(NOT ASSAY_SANITIZE)  # whose runtime is in the program that loads the library
  target_link_options(assay_library PRIVATE LINKER:--no-undefined)
endif()

# The library runs the program by a path relative to its own, so the build tree has a copy of the
# installed layout.
set(layout "${CMAKE_CURRENT_BINARY_DIR}/layout")
file(MAKE_DIRECTORY "${layout}${CMAKE_INSTALL_FULL_BINDIR}")
file(CREATE_LINK "${PROJECT_BINARY_DIR}/assay" "${layout}${CMAKE_INSTALL_FULL_BINDIR}/assay"
     SYMBOLIC)
file(RELATIVE_PATH program "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_BINDIR}/assay")
target_compile_definitions(assay_library PRIVATE
  "ASSAY_PROGRAM_FROM_LIBRARY=\"${program}\"" "ASSAY_VERSION=\"${PROJECT_VERSION}\"")
add_dependencies(assay_library assay)

set_target_properties(assay_library PROPERTIES
  OUTPUT_NAME assay
  EXPORT_NAME assay
  VERSION "${PROJECT_VERSION}"
  SOVERSION "${PROJECT_VERSION_MAJOR}"
  LIBRARY_OUTPUT_DIRECTORY "${layout}${CMAKE_INSTALL_FULL_LIBDIR}"
  LINK_DEPENDS "${exports}"
  PUBLIC_HEADER include/assay.h)

# Both packages find their files from where they lie, so the prefix can be chosen late or moved.
set(package "${CMAKE_INSTALL_LIBDIR}/cmake/Assay")
write_basic_package_version_file(AssayConfigVersion.cmake COMPATIBILITY SameMajorVersion)
file(RELATIVE_PATH prefix_from_pkgconfig "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig"
     "${CMAKE_INSTALL_PREFIX}")
string(REGEX REPLACE "/$" "" prefix_from_pkgconfig "${prefix_from_pkgconfig}")
file(RELATIVE_PATH include_from_prefix "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
configure_file(assay.pc.in assay.pc @ONLY)

install(TARGETS assay_library EXPORT Assay)
install(EXPORT Assay NAMESPACE Assay:: FILE AssayConfig.cmake DESTINATION "${package}")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/AssayConfigVersion.cmake" DESTINATION "${package}")
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/assay.pc" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
