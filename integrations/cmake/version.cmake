# unstale_version: the commit, git describe, the dirty flag and a hash of the project's sources.

function(unstale_version target)
  set(caller unstale_version)
  set(form "target [PREFIX text] [HEADER name] [DEPENDS targets]")
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "PREFIX;HEADER" "DEPENDS")
  _unstale_require()
  _unstale_check_own_target("${target}" "EXECUTABLE|(STATIC|SHARED|MODULE|OBJECT)_LIBRARY" "a program or library")
  _unstale_check_out_of_source()
  _unstale_check_identifier(PREFIX "${arg_PREFIX}get_git_commit")
  set(step "unstale-version-${target}")
  if(TARGET ${step})
    _unstale_fail("\"${target}\" already has a version; remove one of the calls")
  endif()
  if(NOT DEFINED arg_HEADER)
    set(arg_HEADER "${target}_version.h")
  endif()
  _unstale_source_extension(extension ${target})

  _unstale_begin(version "${target}")
  _unstale_add_header(${target} "${arg_HEADER}" ${extension}
    "const char *${arg_PREFIX}get_git_commit"
    "const char *${arg_PREFIX}get_git_describe"
    "int ${arg_PREFIX}get_git_dirty"
    "const char *${arg_PREFIX}get_source_hash")
  _unstale_record(project "${PROJECT_SOURCE_DIR}")
  _unstale_record(prefix "${arg_PREFIX}")
  _unstale_add_values(${target} ${step} "${rule_folder}/version.${extension}" "the version of ${target}")
endfunction()
