// Preloaded, this imitates a file system that cannot reserve space, such as Lustre on ZFS.
#include <cerrno>

extern "C" int fallocate(int, int, long, long) {
  errno = EOPNOTSUPP;
  return -1;
}

extern "C" int fallocate64(int file, int mode, long offset, long length) {
  return fallocate(file, mode, offset, length);
}
