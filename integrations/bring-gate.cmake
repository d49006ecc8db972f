# The source folder's PreLoad.cmake includes this from .unstale/, at the start of every configure and, with Makefiles,
# of every build. It asks for a gate where one is missing. CMake loads the build directory's PreLoad.cmake next, so the
# new gate already takes part in this very run.
cmake_policy(PUSH)
cmake_policy(VERSION 3.20...4.0)

function(_unstale_bring_gate state)
  # In an in-source build CMake loads this file twice, and only the cache lasts from one load to the next.
  if(DEFINED CACHE{UNSTALE_ASKED_FOR_GATE})
    unset(UNSTALE_ASKED_FOR_GATE CACHE)
    return()
  endif()
  if(DEFINED CACHE{UNSTALE_WORKSPACE})
    # The directory is adopted. These files lead to gate.sh, and a power cut can leave any of them empty.
    set(whole TRUE)
    foreach(name PreLoad.cmake .unstale-gate/preload.cmake .unstale-gate/launcher.cmake .unstale-gate/home
        .unstale-gate/workspace)
      set(size 0)
      if(EXISTS "${CMAKE_BINARY_DIR}/${name}")
        file(SIZE "${CMAKE_BINARY_DIR}/${name}" size)
      endif()
      if(size EQUAL 0)
        set(whole FALSE)
      endif()
    endforeach()
    if(whole)
      return()
    endif()
  elseif(DEFINED CACHE{CMAKE_CACHEFILE_DIR})
    # It was configured before, and is detached or was left out.
    return()
  endif()

  # unstale gives trace.cmake to every configure that it runs itself, such as one in a scratch folder.
  file(STRINGS /proc/self/cmdline ours REGEX "/gate/trace\\.cmake$")
  if(ours OR NOT EXISTS "${state}/home")
    return()
  endif()
  # A copy of the tree, or a container's mount of it, is not the workspace that was started.
  file(READ "${state}/home" home)
  file(REAL_PATH "${state}" state)
  get_filename_component(root "${state}" DIRECTORY)
  if(home STREQUAL "${root}\n")
    execute_process(COMMAND /bin/sh "${state}/ask.sh" "${root}" install-gate "${CMAKE_SOURCE_DIR}" "${CMAKE_BINARY_DIR}")
    if(CMAKE_SOURCE_DIR STREQUAL CMAKE_BINARY_DIR)
      set(UNSTALE_ASKED_FOR_GATE TRUE CACHE INTERNAL "")
    endif()
  endif()
endfunction()
cmake_policy(POP)

_unstale_bring_gate("${CMAKE_CURRENT_LIST_DIR}")
