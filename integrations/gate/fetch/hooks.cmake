# Makes FetchContent and ExternalProject_Add give what is declared, and fetch and patch it once.
#
# Each module calls one internal function for each dependency, which we replace. A module defines its functions
# anew whenever it is included, so the replacement is made when the module sets a variable just before that call.
include("${CMAKE_CURRENT_LIST_DIR}/declaration.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/sources.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/fetch-content.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/external-project.cmake")

# Defining a command keeps the previous one under its name with one more underscore. This moves CMake's own
# function behind two of them, where it stays however often the name is defined again.
function(_unstale_save_original command)
  if(NOT COMMAND __${command})
    foreach(prefix "" _)
      function(${prefix}${command})
      endfunction()
    endforeach()
  endif()
endfunction()

variable_watch(contentNameLower _unstale_hook_fetch_content)
variable_watch(_EP_CMP0097 _unstale_hook_external_project)
