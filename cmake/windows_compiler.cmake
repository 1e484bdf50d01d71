# The kernels are written with the vector types of GCC and Clang, which Microsoft's compiler lacks.
function(ask_for_mingw)
  message(FATAL_ERROR "On Windows this needs MinGW-w64's g++ on the PATH instead of MSVC, which "
                      "`winget install BrechtSanders.WinLibs.POSIX.UCRT` provides.")
endfunction()

# Called before project(), whose own complaint about a missing compiler would recommend MSVC.
function(look_for_mingw)
  if(NOT CMAKE_HOST_WIN32 OR CMAKE_CXX_COMPILER OR CMAKE_TOOLCHAIN_FILE OR DEFINED ENV{CXX})
    return()
  endif()
  find_program(CMAKE_CXX_COMPILER g++)
  if(NOT CMAKE_CXX_COMPILER)
    ask_for_mingw()
  endif()
endfunction()
