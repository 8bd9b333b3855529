#!/usr/bin/env bash
# Runs a shell command on host0 of three hosts that exist only for it: namespaces on one bridge,
# with no route to anywhere else. Each host sees only its own folder host0, host1 or host2 as
# local/. The command has $LAUNCH, which starts a rank on each host, and `cut_link HOST`.
# With LINK_DELAY_MS, a packet takes that long between a host and the bridge, in each direction.
# Without namespaces the status is 77.
set -euo pipefail
export PATH="$PATH:/usr/sbin:/sbin"

# on HOST COMMAND..., which is also how a launcher calls ssh.
on() {
    while [[ $1 == -* ]]; do shift; done
    local host=host$((${1##*.} - 1))
    shift
    nsenter --target 1 --mount ip netns exec "$host" unshare --uts --ipc bash -c "
        hostname $host && mount -t tmpfs tmpfs /dev/shm && cd '$HOSTS_FOLDER' && mount --bind $host local &&
        for other in host?; do mount -t tmpfs tmpfs \$other; done || exit
        $*"
}

cut_link() {
    ip -n switch link set "$1" nomaster
}

# Puts a delay between a host and the bridge. It needs no netem, which some kernels lack.
delay_link() {
    local near=near-$1 far=far-$1
    ip -n switch link add "own-$1" up type bridge
    ip -n switch tuntap add "$near" mode tap
    ip -n switch tuntap add "$far" mode tap
    ip -n switch link set "$1" master "own-$1"
    ip -n switch link set "$near" master "own-$1" up
    ip -n switch link set "$far" master bridge up
    ip netns exec switch sh -c "vde_switch --daemon --hub --tap $near --sock /run/$1 &&
        setsid -f sh -c 'sleep infinity | wirefilter -v /run/$1:tap://$far -d $LINK_DELAY_MS'" \
        </dev/null >"/run/$1.log" 2>&1
}

case $1 in
--inside)
    mount -t tmpfs tmpfs /run
    ip netns add switch
    ip -n switch link add bridge up type bridge
    for number in 0 1 2; do
        host=host$number
        ip netns add $host
        ip -n switch link add $host master bridge up type veth peer name eth0 netns $host
        ip -n $host address add 192.0.2.$((number + 1))/24 dev eth0
        ip -n $host link set eth0 up
        ip -n $host link set lo up
        [ -z "${LINK_DELAY_MS:-}" ] || delay_link $host
        echo "192.0.2.$((number + 1)) $host" >>/run/hosts
    done
    echo "127.0.0.1 localhost" >>/run/hosts
    mount --bind /run/hosts /etc/hosts
    export HOSTS_FOLDER=$PWD LAUNCH="${MPIRUN:-mpirun} -n 3 -host 192.0.2.1,192.0.2.2,192.0.2.3"
    export OMPI_MCA_plm_rsh_agent=$0 OMPI_MCA_btl=self,tcp
    export PRTE_MCA_plm_ssh_agent=$0 PRTE_MCA_rmaps_default_mapping_policy=node:oversubscribe
    export HYDRA_LAUNCHER=rsh HYDRA_LAUNCHER_EXEC=$0 UCX_TLS=self,tcp
    export -f cut_link
    on 192.0.2.1 "$2"
    ;;
--run)
    isolate=(unshare --map-root-user --net --pid --kill-child --mount-proc)
    "${isolate[@]}" true || exit 77
    exec "${isolate[@]}" "$0" --inside "$2"
    ;;
*)
    on "$@"
    ;;
esac
