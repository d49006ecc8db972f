# Checks of arguments. Each public function sets `caller`, and CMake adds the place to the message.

function(_unstale_fail cause)
  # The leading space keeps CMake from wrapping the line.
  message(FATAL_ERROR " ${caller}: ${cause}")
endfunction()

# Call it after cmake_parse_arguments(... arg ...). Its arguments are the keywords that must be given.
function(_unstale_require)
  if(DEFINED arg_UNPARSED_ARGUMENTS)
    list(GET arg_UNPARSED_ARGUMENTS 0 word)
    _unstale_fail("unknown argument \"${word}\"; the form is ${caller}(${form})")
  endif()
  foreach(keyword IN LISTS arg_KEYWORDS_MISSING_VALUES ARGN)
    if("${arg_${keyword}}" STREQUAL "")
      _unstale_fail("${keyword} needs a value; the form is ${caller}(${form})")
    endif()
  endforeach()
endfunction()

function(_unstale_check_targets)
  foreach(target IN LISTS ARGN)
    if(NOT TARGET "${target}")
      _unstale_fail("there is no target \"${target}\"; check the name, and add the target before this call")
    endif()
  endforeach()
endfunction()

# The target must be one that this project builds, of a type that matches `types`.
function(_unstale_check_own_target target types wanted)
  if(target STREQUAL "")
    _unstale_fail("the target's name is empty")
  endif()
  _unstale_check_targets("${target}")
  get_target_property(type ${target} TYPE)
  get_target_property(imported ${target} IMPORTED)
  get_target_property(original ${target} ALIASED_TARGET)
  if(original)
    _unstale_fail("\"${target}\" is an alias; name ${original} itself")
  elseif(imported OR NOT type MATCHES "^(${types})$")
    _unstale_fail("\"${target}\" is not ${wanted} that this project builds")
  endif()
endfunction()

function(_unstale_check_identifier keyword text)
  set(reserved
    auto bool break case char class const continue default delete do double else enum extern false float for
    goto if inline int long main namespace new operator private protected public register restrict return
    short signed sizeof static struct switch template this true typedef union unsigned void volatile while)
  if(NOT text MATCHES "^[A-Za-z_][A-Za-z0-9_]*$" OR text IN_LIST reserved)
    _unstale_fail("${keyword} gives \"${text}\", which is not an identifier that C and C++ allow")
  endif()
endfunction()

# In an in-source build, each build would change the tree that the rule reads.
function(_unstale_check_out_of_source)
  file(REAL_PATH "${CMAKE_SOURCE_DIR}" source)
  file(REAL_PATH "${CMAKE_BINARY_DIR}" binary)
  if(source STREQUAL binary)
    _unstale_fail("it reads the whole source tree, which is also the build directory; use cmake -B build")
  endif()
endfunction()
