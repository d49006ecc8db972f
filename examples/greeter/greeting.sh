# Prints a header that defines GREETING as the text of greeting.txt.
printf '#define GREETING "%s"\n' "$(cat "$(dirname "$0")/greeting.txt")"
