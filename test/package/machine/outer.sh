#!/bin/sh
# In a mount namespace of its own: lays a writable copy over this machine's files, in the directory $1.
set -eu
mount -t tmpfs -o mode=755 tmpfs "$1"
mkdir "$1/upper" "$1/work" "$1/root"
mount -t overlay -o "lowerdir=/,upperdir=$1/upper,workdir=$1/work" overlay "$1/root"
cd "$1/root"
for directory in dev run sys tmp; do mount -t tmpfs -o mode=755 tmpfs $directory; done
mkdir -p dev/shm run/lock sys/fs/cgroup
chmod 1777 tmp dev/shm run/lock
for device in null:3 zero:5 full:7 random:8 urandom:9; do mknod -m 666 "dev/${device%:*}" c 1 "${device#*:}"; done
ln -s /proc/self/fd dev/fd
ln -s fd/0 dev/stdin
ln -s fd/1 dev/stdout
ln -s fd/2 dev/stderr

# In the user namespace, root has no power over this machine's kernel, devices or cgroups.
# The machine is to end with the test. The kernel forgets that wish when a process gains privileges, so it is made after.
exec unshare --user --mount --net --uts --ipc --pid --fork \
  sh -c 'echo unshared; read -r _mapped; exec setpriv --pdeathsig KILL sh "$0" "$@"' \
  "$(dirname "$0")/inner.sh" "$2"
