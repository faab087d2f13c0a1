#!/bin/sh
# Packs this machine's etcd and etcdctl, with their libraries, into rootfs.tar beside this script.
set -eu
programs="$(command -v etcd) $(command -v etcdctl)"
{ echo $programs; ldd $programs | grep -o '/[^ ]* (' | tr -d '('; } | xargs -n1 | sort -u | tar -chf "$(dirname "$0")/rootfs.tar" -T - 2>/dev/null
