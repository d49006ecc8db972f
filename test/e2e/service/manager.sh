#!/bin/sh
# sh manager.sh CGROUP JOURNAL: becomes a systemd user manager, with a journal that is kept in the folder JOURNAL.
# Run it in new mount and network namespaces. The mounts hide the machine's own systemd, journal and user units.
set -e

if [ $# = 2 ]; then
  echo $$ >"$1/cgroup.procs"
  exec unshare --cgroup sh "$0" "$2"
fi

for folder in /run /var/log /etc/systemd/user; do mount -t tmpfs none $folder; done
mount -t cgroup2 none /sys/fs/cgroup
# A user manager starts only if /run/systemd/system exists.
mkdir -p /run/systemd/system /run/systemd/journal /run/log/journal
mount --bind "$1" /run/log/journal

mkdir /run/systemd/journald.conf.d
printf '%s\n' '[Journal]' Storage=volatile ReadKMsg=no Audit= ForwardToWall=no >/run/systemd/journald.conf.d/test.conf
SYSTEMD_LOG_TARGET=console /lib/systemd/systemd-journald &
until [ -S /run/systemd/journal/stdout ]; do
  kill -0 $!
  sleep 0.02
done
exec /lib/systemd/systemd --user --log-target=console
