#include <cstdio>

#include "about_version.h"

int main() {
  std::printf("commit  %s\n", get_git_commit());
  std::printf("version %s%s\n", get_git_describe(), get_git_dirty() ? " (modified)" : "");
  std::printf("sources %s\n", get_source_hash());
}
