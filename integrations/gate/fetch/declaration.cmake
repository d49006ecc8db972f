# What a dependency's declaration says about its sources.

# The keywords that decide what the sources are.
set_property(GLOBAL PROPERTY UNSTALE_FETCH_KEYWORDS
  URL URL_HASH URL_MD5 DOWNLOAD_COMMAND DOWNLOAD_NAME DOWNLOAD_NO_EXTRACT GIT_REPOSITORY GIT_TAG GIT_CONFIG
  GIT_SUBMODULES GIT_SUBMODULES_RECURSE SVN_REPOSITORY SVN_REVISION HG_REPOSITORY HG_TAG CVS_REPOSITORY CVS_MODULE
  CVS_TAG UPDATE_COMMAND PATCH_COMMAND)
# The other keywords. A change of GIT_PROGRESS or TIMEOUT, for example, must not fetch anything.
string(CONCAT _unstale_others "^(QUIET|SYSTEM|PREFIX|TIMEOUT|DEPENDS|SOURCE_SUBDIR|EXCLUDE_FROM_ALL|LIST_SEPARATOR"
  "|UPDATE_DISCONNECTED|INACTIVITY_TIMEOUT|NETRC(_FILE)?|CMAKE_(CACHE_)?ARGS|__DIRECT_POPULATION"
  "|(SOURCE|BINARY|SUBBUILD|STAMP|TMP|INSTALL)_DIR|(CONFIGURE|BUILD|INSTALL|TEST)_COMMAND"
  "|(GIT|SVN|DOWNLOAD|HTTP|TLS|LOG|USES_TERMINAL|EXTERNALPROJECT)_[A-Z_]+)$")
set_property(GLOBAL PROPERTY UNSTALE_OTHER_FETCH_KEYWORDS "${_unstale_others}")
unset(_unstale_others)

# Sets _dep_<KEYWORD> to the values of each keyword among the arguments.
function(_unstale_parse_declaration)
  get_property(keywords GLOBAL PROPERTY UNSTALE_FETCH_KEYWORDS)
  get_property(others GLOBAL PROPERTY UNSTALE_OTHER_FETCH_KEYWORDS)
  foreach(word IN LISTS keywords)
    unset(_dep_${word} PARENT_SCOPE)
  endforeach()
  set(keyword "")
  foreach(word IN LISTS ARGN)
    if(word IN_LIST keywords OR word MATCHES "${others}")
      set(keyword "${word}")
      set(values "")
    else()
      list(APPEND values "${word}")
    endif()
    set(_dep_${keyword} "${values}" PARENT_SCOPE)
  endforeach()
endfunction()

# Sets `out` to the declaration without its GIT_TAG, which git can change in place.
function(_unstale_declaration_text out)
  get_property(keywords GLOBAL PROPERTY UNSTALE_FETCH_KEYWORDS)
  list(REMOVE_ITEM keywords GIT_TAG)
  set(text "")
  foreach(keyword IN LISTS keywords)
    if(DEFINED _dep_${keyword})
      string(APPEND text "${keyword} ${_dep_${keyword}}\n")
    endif()
  endforeach()
  set(${out} "${text}" PARENT_SCOPE)
endfunction()

# Sets _dep_files to the local archives, patches and scripts that the declaration names, also inside a word as in
# `sh -c "git apply /src/fix.patch"`. Files below `generated` are left out.
function(_unstale_declared_files generated)
  set(words ${_dep_URL} ${_dep_DOWNLOAD_COMMAND} ${_dep_PATCH_COMMAND})
  list(TRANSFORM words REPLACE "^(file://|-[-A-Za-z0-9_:]+=)" "")
  string(REGEX MATCHALL "[^] \t\n;\"'<>=|&[]*/[^] \t\n;\"'<>=|&[]+" parts "${words}")
  string(REGEX MATCHALL "'[^';]+'|\"[^\";]+\"" quoted "${words}")
  list(TRANSFORM quoted REPLACE "['\"]" "")
  set(files "")
  foreach(path IN LISTS words parts quoted)
    cmake_path(ABSOLUTE_PATH path BASE_DIRECTORY "${_dep_sources}" NORMALIZE)
    cmake_path(IS_PREFIX _dep_sources "${path}" is_fetched)
    cmake_path(IS_PREFIX generated "${path}" is_generated)
    if(is_fetched OR is_generated OR NOT EXISTS "${path}" OR path MATCHES "^/(dev|proc|sys)/")
      continue()
    elseif(NOT IS_DIRECTORY "${path}")
      # A program such as git or cmake is no part of the sources.
      file(READ "${path}" magic LIMIT 4 HEX)
      if(NOT magic STREQUAL "7f454c46")
        list(APPEND files "${path}")
      endif()
    elseif(path IN_LIST _dep_URL OR "copy_directory" IN_LIST words)
      cmake_path(IS_PREFIX path "${CMAKE_BINARY_DIR}" holds_build)
      if(NOT holds_build)
        file(GLOB_RECURSE below "${path}/*")
        list(FILTER below EXCLUDE REGEX "/\\.git/")
        list(APPEND files ${below})
      endif()
    endif()
  endforeach()
  list(REMOVE_DUPLICATES files)
  set(_dep_files "${files}" PARENT_SCOPE)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
endfunction()

# Sets _dep_digest to a hash of the declaration and its files, and a hash of its GIT_TAG. A URL may hold a
# password, so only hashes are stored. They are the same in a copy of the workspace.
function(_unstale_declaration_digest)
  _unstale_declaration_text(text)
  string(REPLACE "${CMAKE_BINARY_DIR}" "<build>" text "${text}")
  string(REPLACE "${CMAKE_SOURCE_DIR}" "<source>" text "${text}")
  string(REPLACE "${CMAKE_COMMAND}" "<cmake>" text "${text}")
  foreach(file IN LISTS _dep_files)
    if(EXISTS "${file}" AND NOT IS_DIRECTORY "${file}")
      file(SHA1 "${file}" hash)
      string(APPEND text "${hash}\n")
    endif()
  endforeach()
  string(SHA1 text "${text}")
  string(SHA1 tag "${_dep_GIT_TAG}")
  set(_dep_digest "${text} ${tag}" PARENT_SCOPE)
endfunction()

# Sets `out` to whether one of the declared files was modified after `stamp`, or there is no such stamp.
function(_unstale_declared_after out stamp)
  set(${out} TRUE PARENT_SCOPE)
  if(NOT EXISTS "${stamp}")
    return()
  endif()
  foreach(file IN LISTS _dep_files)
    if(NOT "${stamp}" IS_NEWER_THAN "${file}")
      return()
    endif()
  endforeach()
  set(${out} FALSE PARENT_SCOPE)
endfunction()
