# Makes a git repository of this example, with a short history to switch branches in and to bisect.
#
#   sh init.sh NEW_FOLDER
set -eu
source=$(cd "$(dirname "$0")" && pwd)
mkdir "${1:?name a new folder}"
cd "$1"

# The user's own settings, such as signing, must play no part, and git may not know the user's name yet.
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
export GIT_AUTHOR_NAME=Example GIT_AUTHOR_EMAIL=example@example.com
export GIT_COMMITTER_NAME=Example GIT_COMMITTER_EMAIL=example@example.com
commit() {
  git add --all
  git commit --quiet --message "$1"
}

git init --quiet --initial-branch main
for file in CMakeLists.txt greeter.c greeting.sh greeting.txt; do cat "$source/$file" >"$file"; done
echo '/build*/' >.gitignore
commit "Greet the world"
git tag v1

echo "Prints a greeting." >README
commit "Add a README"

sed -i '/^option(LOUD/s/OFF/ON/' CMakeLists.txt
commit "Be loud by default"

echo "Build it with CMake." >>README
commit "Say how to build"

git switch --quiet --create topic
echo "/* Work in progress. */" >>greeter.c
commit "Begin a new feature"
git switch --quiet main
