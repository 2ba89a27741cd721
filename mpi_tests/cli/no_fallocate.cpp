// Preloaded, this imitates a file system that cannot reserve space, such as Lustre on ZFS.
#include <cerrno>

extern "C" int fallocate(int, int, long, long) {
  errno = EOPNOTSUPP;
  return -1;
}
