# A dependency's sources on disk: the record of what they were fetched for, and how they are replaced.
# The functions work on the _dep_* variables of their caller.

# Sets _dep_record to the file that holds the digest of what was fetched into _dep_sources.
function(_unstale_find_record)
  file(RELATIVE_PATH place "${CMAKE_BINARY_DIR}" "${_dep_sources}")
  string(SHA1 id "${_dep_name} ${place}")
  cmake_path(GET CMAKE_CURRENT_FUNCTION_LIST_DIR PARENT_PATH gate)
  set(_dep_record "${gate}/fetched/${id}" PARENT_SCOPE)
endfunction()

# Sets `out` to "unknown" if there is no record, and else to "same", "update" or "changed".
function(_unstale_compare_with_record out)
  set(state unknown)
  if(EXISTS "${_dep_record}")
    file(READ "${_dep_record}" recorded)
    # The record of an earlier release lacks the third hash.
    if(_dep_digest MATCHES "^${recorded} [0-9a-f]+$")
      set(recorded "${_dep_digest}")
    endif()
    string(REGEX REPLACE " .* " " .* " without_tag "${_dep_digest}")
    if(recorded STREQUAL _dep_digest)
      set(state same)
    elseif(recorded MATCHES "^${without_tag}" AND "${_dep_PATCH_COMMAND}" STREQUAL ""
        AND NOT _dep_UPDATE_DISCONNECTED AND NOT DEFINED _dep_UPDATE_COMMAND)
      # CMake checks out the new GIT_TAG, keeps the user's edits, and touches only the files that differ.
      set(state update)
    else()
      set(state changed)
    endif()
  endif()
  set(${out} ${state} PARENT_SCOPE)
endfunction()

# Sets `out` to whether the download makes the whole folder. Otherwise the folder may be the user's own.
function(_unstale_is_replaceable out)
  cmake_path(IS_PREFIX CMAKE_BINARY_DIR "${_dep_sources}" is_inside)
  set(${out} FALSE PARENT_SCOPE)
  if(DEFINED _dep_DOWNLOAD_COMMAND OR DEFINED _dep_SVN_REPOSITORY OR DEFINED _dep_CVS_REPOSITORY)
    if(is_inside AND _dep_sources MATCHES "(-src(-[0-9a-f]+)?|-prefix/src/[^/]+)$"
        AND NOT "${_dep_DOWNLOAD_COMMAND}${_dep_SVN_REPOSITORY}${_dep_CVS_REPOSITORY}" STREQUAL "")
      set(${out} TRUE PARENT_SCOPE)
    endif()
  elseif(NOT "${_dep_URL}${_dep_GIT_REPOSITORY}${_dep_HG_REPOSITORY}" STREQUAL "" AND NOT _dep_DOWNLOAD_NO_EXTRACT)
    set(${out} TRUE PARENT_SCOPE)
  endif()
endfunction()

# Sets `out` to those of CMake's stamps with these names that exist. Multi-config generators keep them in subfolders.
function(_unstale_find_stamps out folder)
  string(REGEX REPLACE "[[*?]" "[\\0]" pattern "${folder}")
  list(TRANSFORM ARGN PREPEND "${pattern}/" OUTPUT_VARIABLE direct)
  list(TRANSFORM ARGN PREPEND "${pattern}/*/" OUTPUT_VARIABLE below)
  file(GLOB stamps ${direct} ${below})
  set(${out} "${stamps}" PARENT_SCOPE)
endfunction()

# CMake refuses a build directory that another generator has configured. This empties its cache, and sets `out` to
# whether it had to.
function(_unstale_leave_generator out folder generator)
  set(${out} FALSE PARENT_SCOPE)
  if(EXISTS "${folder}/CMakeCache.txt" AND NOT folder STREQUAL CMAKE_BINARY_DIR)
    file(STRINGS "${folder}/CMakeCache.txt" entry REGEX "^CMAKE_GENERATOR:")
    if(NOT entry STREQUAL "CMAKE_GENERATOR:INTERNAL=${generator}")
      file(REMOVE_RECURSE "${folder}/CMakeCache.txt" "${folder}/CMakeFiles")
      set(${out} TRUE PARENT_SCOPE)
    endif()
  endif()
endfunction()

# Makes CMake download and patch the dependency again. An archive that it has downloaded stays.
function(_unstale_repeat_download)
  _unstale_find_stamps(stamps "${_dep_stamps}" ${_dep_target}-download download.stamp
    ${_dep_target}-gitclone-lastrun.txt ${_dep_target}-hgclone-lastrun.txt)
  if(stamps)
    file(REMOVE ${stamps})
  endif()
endfunction()

# Sets `out` to whether the sources may hold work of the user's: anything in them has changed, arrived or gone since
# `fetched`, a file that dates from the end of their download. With no such file, nothing is known.
function(_unstale_may_be_edited out fetched)
  set(${out} TRUE PARENT_SCOPE)
  if(NOT EXISTS "${fetched}" OR IS_SYMLINK "${_dep_sources}")
    return()
  endif()
  # In .git, only what `git status` and `git fetch` write is nobody's work. A branch, a stash or a worktree is.
  execute_process(COMMAND find . -path "*/.git/*" "(" -name objects -o -name remotes ")" -type d -prune
      -o "(" -name .git -o -path "*/.git/*" ")" "(" -type d -o -name index -o -name FETCH_HEAD -o -name patch-applied ")"
      -o -cnewer "${fetched}" -print -quit
    WORKING_DIRECTORY "${_dep_sources}" RESULT_VARIABLE status OUTPUT_VARIABLE edit ERROR_QUIET)
  if(status EQUAL 0 AND edit STREQUAL "")
    set(${out} FALSE PARENT_SCOPE)
  endif()
endfunction()

# Moves the sources out of the way, and sets _dep_aside to their new place and _dep_edited to whether they must stay there.
function(_unstale_set_aside fetched)
  set(_dep_aside "" PARENT_SCOPE)
  set(_dep_edited FALSE PARENT_SCOPE)
  string(REGEX REPLACE "[[*?]" "[\\0]" pattern "${_dep_sources}")
  file(GLOB entries "${pattern}/*")
  if(NOT EXISTS "${_dep_sources}")
    return()
  endif()
  set(edited FALSE)
  if(NOT entries STREQUAL "")
    _unstale_may_be_edited(edited "${fetched}")
  endif()
  set(number 1)
  while(EXISTS "${CMAKE_BINARY_DIR}/unstale-kept/${_dep_name}-${number}")
    math(EXPR number "${number} + 1")
  endwhile()
  set(aside "${CMAKE_BINARY_DIR}/unstale-kept/${_dep_name}-${number}")
  file(MAKE_DIRECTORY "${CMAKE_BINARY_DIR}/unstale-kept")
  execute_process(COMMAND mv -- "${_dep_sources}" "${aside}" COMMAND_ERROR_IS_FATAL ANY)
  set(_dep_aside "${aside}" PARENT_SCOPE)
  if(edited)
    set(_dep_edited TRUE PARENT_SCOPE)
    # A worktree of the clone names it by its path.
    if(EXISTS "${aside}/.git/worktrees")
      execute_process(COMMAND git worktree repair WORKING_DIRECTORY "${aside}" OUTPUT_QUIET ERROR_QUIET)
    endif()
    message(NOTICE "unstale: ${_dep_name} is fetched anew; its old sources may hold edits of yours, and are kept in ${aside}")
  endif()
endfunction()

function(_unstale_discard_unedited)
  if(NOT _dep_aside STREQUAL "" AND NOT _dep_edited)
    file(REMOVE_RECURSE "${_dep_aside}")
    execute_process(COMMAND rmdir "${CMAKE_BINARY_DIR}/unstale-kept" ERROR_QUIET)
  endif()
endfunction()

# CMake runs the patch step after every update of a git repository, though the update keeps the patch. The words in
# `out` go before each patch command, and skip it once _dep_marker exists. A new clone has no marker.
function(_unstale_patch_guard out)
  set(_dep_marker "${_dep_sources}/.git/patch-applied" PARENT_SCOPE)
  set(${out} "" PARENT_SCOPE)
  # A custom update may undo the patch, and LOG_PATCH runs the commands without a shell.
  if(DEFINED _dep_GIT_REPOSITORY AND NOT "${_dep_PATCH_COMMAND}" STREQUAL "" AND NOT DEFINED _dep_DOWNLOAD_COMMAND
      AND NOT DEFINED _dep_UPDATE_COMMAND AND NOT _dep_UPDATE_DISCONNECTED AND NOT _dep_LOG_PATCH)
    set(${out} test ! -e "${_dep_sources}/.git/patch-applied" || exit 0 && PARENT_SCOPE)
  endif()
endfunction()
