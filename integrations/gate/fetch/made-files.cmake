# The two steps that run in the build before an external project's own, if it has an archive or a patch in the build
# directory. Each touches its `stamp` only if the later steps must run again.
foreach(part declaration sources external-project)
  include("${CMAKE_CURRENT_LIST_DIR}/${part}.cmake")
endforeach()

if(step STREQUAL "inputs")
  # This step is observed like any custom command, so it runs whenever one of the files has other content.
  _unstale_hash_made_files(hashes)
  set(gone "")
  if(EXISTS "${_dep_record}.made")
    file(READ "${_dep_record}.made" gone)
  endif()
  # A file that has only appeared is no change: the patch command may have written it, as a log.
  list(REMOVE_ITEM gone ${hashes} "")
  if(NOT gone STREQUAL "")
    file(TOUCH "${_dep_record}.outdated" "${stamp}")
  endif()
  file(WRITE "${_dep_record}.made" "${hashes}")
elseif(EXISTS "${_dep_record}.outdated")
  # This step is not observed, or the sources that it sets aside would count as its outputs.
  _unstale_replace_external_project()
  file(TOUCH "${_dep_record}.fetched" "${stamp}")
  file(REMOVE "${_dep_record}.outdated")
endif()
