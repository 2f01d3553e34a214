#!/bin/sh
# Process 1 of the test machine. $1 is `systemd`, or `none` for a machine that has only init scripts.
set -eu
root=$(pwd)
mount --rbind "$root" "$root"
cd "$root"
mount -t proc proc proc
mount --bind -o ro proc/sys proc/sys
mkdir run/host
pivot_root . run/host
cd /
umount --lazy /run/host
ip link set lo up
hostname machine.test
rm -f /usr/sbin/policy-rc.d /etc/hosts /etc/hostname /etc/resolv.conf
echo '127.0.0.1 machine.test localhost' >/etc/hosts
echo 'nameserver 127.0.0.1' >/etc/resolv.conf

# Debian's logrotate rule fails if there is no syslog.
perl -MIO::Socket::UNIX -e '$log = IO::Socket::UNIX->new(Type => SOCK_DGRAM, Local => "/dev/log"); 1 while defined $log->recv($_, 1)' &

if [ "$1" = none ]; then
  # invoke-rc.d starts nothing unless it is given a runlevel or a policy.
  printf '#!/bin/sh\nexit 104\n' >/usr/sbin/policy-rc.d
  chmod +x /usr/sbin/policy-rc.d
  echo booted
  # The shell collects orphans while it waits.
  sleep infinity &
  wait
fi

# Nothing starts at boot, and every unit's output goes to one file.
rm -rf /etc/systemd/system/*.wants /lib/systemd/system/*.wants
mkdir -p /run/systemd/system/service.d
printf '[Service]\nStandardOutput=append:/run/units.log\nStandardError=inherit\n' >/run/systemd/system/service.d/output.conf
# With a unit that has failed, `service` would not wait for a reload.
for unit in systemd-journald.socket systemd-remount-fs.service; do ln -s /dev/null /run/systemd/system/$unit; done

# systemd gets plain directories in place of cgroups, so it tracks main processes only. That of a forking service it
# would find through the cgroup, and is told by the pid file instead.
mount -t tmpfs tmpfs /sys/fs/cgroup
mkdir /sys/fs/cgroup/systemd
mount -t tmpfs tmpfs /sys/fs/cgroup/systemd
for group in init.scope system.slice/apache2.service system.slice/fcgidd.service; do
  mkdir -p /sys/fs/cgroup/systemd/$group
  ln -s /dev/null /sys/fs/cgroup/systemd/$group/cgroup.procs
done
mkdir /run/systemd/system/apache2.service.d
cat >/run/systemd/system/apache2.service.d/pid.conf <<'END'
[Service]
PIDFile=/run/apache2/apache2.pid
ExecStartPost=/bin/sh -c 'until test -s /run/apache2/apache2.pid; do sleep 0.05; done'
END

echo booted
exec env -i container=test /lib/systemd/systemd --unit=multi-user.target --log-target=console
