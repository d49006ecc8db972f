# What the steps share: the manifest, files and commands.

function(fail cause)
  foreach(folder IN LISTS temporary_folders)
    _unstale_decode(folder "${folder}")
    file(REMOVE_RECURSE "${folder}")
  endforeach()
  # The leading space keeps CMake from wrapping the line.
  message(FATAL_ERROR " unstale: ${cause}")
endfunction()

# For each key, sets the variable of that name to the key's one value in the manifest.
function(read_keys)
  foreach(key IN LISTS ARGN)
    _unstale_values(value "${manifest}" ${key})
    _unstale_decode(value "${value}")
    set(${key} "${value}" PARENT_SCOPE)
  endforeach()
endfunction()

function(make_absolute variable base)
  cmake_path(ABSOLUTE_PATH ${variable} BASE_DIRECTORY "${base}" NORMALIZE)
  string(REGEX REPLACE "(.)/$" "\\1" path "${${variable}}")
  set(${variable} "${path}" PARENT_SCOPE)
endfunction()

# Sets `result` to the file's text, or to nothing if there is no such file.
function(read_if_present result file)
  set(text "")
  if(EXISTS "${file}")
    file(READ "${file}" text)
  endif()
  set(${result} "${text}" PARENT_SCOPE)
endfunction()

function(write_if_changed file text)
  read_if_present(old "${file}")
  if(NOT old STREQUAL text)
    file(WRITE "${file}.unstale-tmp" "${text}")
    file(RENAME "${file}.unstale-tmp" "${file}")
  endif()
endfunction()

# Runs an encoded list of words. Each is passed as a quoted variable, so that an empty word survives.
function(run_words words folder)
  set(arguments "")
  set(count 0)
  foreach(word IN LISTS words)
    if(word MATCHES "^(COMMAND(_E.*)?|TIMEOUT|ENCODING|WORKING_DIRECTORY|(INPUT|OUTPUT|ERROR)_(FILE|QUIET)|[A-Z_]+_VARIABLE)$")
      fail("CMake cannot pass the argument ${word} to a program; put the command into a script")
    endif()
    math(EXPR count "${count} + 1")
    _unstale_decode(word_${count} "${word}")
    string(APPEND arguments " \"\${word_${count}}\"")
  endforeach()
  cmake_language(EVAL CODE
    "execute_process(COMMAND ${arguments} WORKING_DIRECTORY \"\${folder}\" RESULT_VARIABLE status)")
  if(NOT status STREQUAL "0")
    fail("${kind} ${rule_name}: ${word_1} failed: ${status}")
  endif()
endfunction()
