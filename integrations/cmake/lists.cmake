# Lists of arbitrary text. A CMake list treats ; [ ] and \ specially, so these are encoded as control characters.

function(_unstale_encode result text)
  string(ASCII 1 2 3 4 codes)
  _unstale_replace_each(text ";[]\\" "${codes}")
  set(${result} "${text}" PARENT_SCOPE)
endfunction()

function(_unstale_decode result text)
  string(ASCII 1 2 3 4 codes)
  _unstale_replace_each(text "${codes}" ";[]\\")
  set(${result} "${text}" PARENT_SCOPE)
endfunction()

function(_unstale_replace_each variable olds news)
  foreach(index RANGE 3)
    string(SUBSTRING "${olds}" ${index} 1 old)
    string(SUBSTRING "${news}" ${index} 1 new)
    string(REPLACE "${old}" "${new}" ${variable} "${${variable}}")
  endforeach()
  set(${variable} "${${variable}}" PARENT_SCOPE)
endfunction()

# Sets `result` to the encoded list of a manifest's values for the keys that match the expression `key`.
function(_unstale_values result manifest key)
  string(ASCII 30 record_end)
  string(ASCII 31 separator)
  _unstale_encode(manifest "${manifest}")
  string(REGEX MATCHALL "${record_end}${key}${separator}[^${record_end}]*" values "${record_end}${manifest}")
  string(REGEX REPLACE "${record_end}${key}${separator}" "" values "${values}")
  set(${result} "${values}" PARENT_SCOPE)
endfunction()
