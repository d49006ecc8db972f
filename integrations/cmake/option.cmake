# unstale_option(NAME TYPE DOC DEFAULT): a cache entry that is the environment's, else -D's, else DEFAULT.
#
# While the environment overrides the option, UNSTALE_UNDER_<NAME> keeps the value to restore afterwards.
# UNSTALE_FORCED_<NAME> keeps a hash of the override, which tells a later -D or edit from the value that we
# wrote.

function(unstale_option name type doc default)
  set(caller unstale_option)
  if(NOT ARGC EQUAL 4)
    _unstale_fail("too many arguments; put DOC and DEFAULT in quotes")
  elseif(NOT name MATCHES "^[A-Za-z_][A-Za-z0-9_]*$")
    _unstale_fail("\"${name}\" cannot name an environment variable; use letters, digits and _")
  elseif(NOT type MATCHES "^(BOOL|STRING|PATH|FILEPATH)$")
    _unstale_fail("unknown type \"${type}\"; use BOOL, STRING, PATH or FILEPATH")
  endif()

  if(DEFINED CACHE{UNSTALE_UNDER_${name}} AND DEFINED CACHE{${name}})
    _unstale_hash_entry(mark "$CACHE{${name}}")
    # Only the help text shows a -D that repeats the environment's value.
    get_property(help CACHE ${name} PROPERTY HELPSTRING)
    if(mark STREQUAL "$CACHE{UNSTALE_FORCED_${name}}" AND NOT help MATCHES "^No help, variable specified")
      set(${name} "$CACHE{UNSTALE_UNDER_${name}}" CACHE ${type} "${doc}" FORCE)
    endif()
  endif()
  unset(UNSTALE_UNDER_${name} CACHE)
  unset(UNSTALE_FORCED_${name} CACHE)
  set(${name} "${default}" CACHE ${type} "${doc}")

  if(DEFINED ENV{${name}})
    set(UNSTALE_UNDER_${name} "$CACHE{${name}}" CACHE INTERNAL "${name} without the environment")
    set(${name} "$ENV{${name}}" CACHE ${type} "${doc}" FORCE)
    _unstale_hash_entry(mark "$CACHE{${name}}")
    set(UNSTALE_FORCED_${name} "${mark}" CACHE INTERNAL "A hash of the environment's ${name}")
    # A normal variable of that name would hide the entry.
    unset(${name} PARENT_SCOPE)
  endif()
endfunction()

# Hashes only what CMakeCache.txt keeps of a value: the first line, without quotes and blanks at its ends.
function(_unstale_hash_entry result value)
  string(REGEX REPLACE "\n.*" "" value "${value}")
  string(REGEX MATCH "[^' \t\r](.*[^' \t\r])?" value "${value}")
  string(SHA256 hash "${value}")
  set(${result} "${hash}" PARENT_SCOPE)
endfunction()
