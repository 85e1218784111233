# The programs, the manuals, the schemas and the packages. api/ installs the library.
include(GNUInstallDirs)

install(TARGETS assay assay-services)
install(DIRECTORY schemas DESTINATION "${CMAKE_INSTALL_DATADIR}/assay")

# The notices of the libraries that are linked into the program or copied into the wheel, where Debian
# keeps them. The licences of Boost and of GCC's runtime ask for none in a binary.
set(notices "${CMAKE_INSTALL_DATADIR}/doc/assay/licenses")
foreach(library libbpf libc6 libcli11 libelf libfmt libseccomp libtomlplusplus libyaml-cpp
                nlohmann-json3 zlib1g)
  install(FILES "/usr/share/doc/${library}-dev/copyright" DESTINATION "${notices}"
          RENAME ${library} OPTIONAL)
endforeach()
foreach(license GPL-2 GPL-3 LGPL-2.1 LGPL-3)
  install(FILES "/usr/share/common-licenses/${license}" DESTINATION "${notices}" OPTIONAL)
endforeach()

# The manuals are made by running the program.
find_program(PYTHON python3)
if(PYTHON AND NOT CMAKE_CROSSCOMPILING AND NOT ASSAY_SANITIZE)
  add_custom_command(
    OUTPUT share/man/man1/assay.1
    COMMAND "${PYTHON}" "${PROJECT_SOURCE_DIR}/cmake/manuals.py" $<TARGET_FILE:assay> share
    DEPENDS assay cmake/manuals.py
    VERBATIM)
  add_custom_target(assay_manuals ALL DEPENDS share/man/man1/assay.1)
  install(DIRECTORY "${PROJECT_BINARY_DIR}/share/" TYPE DATA)
endif()

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB TGZ)
  set(CPACK_PACKAGE_CONTACT "The Assay developers")
  set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Runs commands under a policy that the kernel enforces")
  set(CPACK_PACKAGE_DESCRIPTION "Assay compiles a YAML sandbox policy to Landlock and seccomp.")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION admin)
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS bubblewrap)
  include(CPack)
endif()
