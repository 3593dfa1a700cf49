#!/bin/sh
# A flashed card's first boot. The power may fail at any line: the next boot starts again, and every step can be repeated.
#
# systemd.run= or cloud-init calls this early, with no argument, and it only sets up a service. That service calls it
# with `install` once the root partition has been grown, at every boot until it has succeeded.
set -eu
boot=/boot/firmware
payload=$boot/gaitbox
unit=first-boot-of-gaitbox.service
installed=/var/lib/first-boot-of-gaitbox.done

exec >>"$boot/gaitbox.log" 2>&1
say() {
    echo "$(date '+%F %T') $*"
    sync
}

prepare() {
    cat >"/etc/systemd/system/$unit" <<UNIT
[Unit]
Description=First boot of a gaitbox card
ConditionPathExists=$boot/firstrun.sh
RequiresMountsFor=$boot
After=resize2fs_once.service rpi-resize.service systemd-growfs-root.service NetworkManager.service

[Service]
Type=oneshot
ExecStart=/bin/sh $boot/firstrun.sh install

[Install]
WantedBy=multi-user.target
UNIT
    systemctl --quiet enable "$unit"
    # The stock wizard would wait at the console for anybody to choose a password.
    systemctl --quiet mask userconfig.service
    systemctl --no-block stop userconfig.service 2>/dev/null || true
    say "the first boot is prepared"

    if grep -q 'systemd\.run=' "$boot/cmdline.txt"; then
        # Blanked in place, with the same length: a FAT file that is replaced can be lost, and then nothing would boot.
        line=$(sed 's/ systemd\.[^ ]*//g' "$boot/cmdline.txt")
        printf "%-$(($(wc -c <"$boot/cmdline.txt") - 1))s\n" "$line" |
            dd of="$boot/cmdline.txt" bs=4096 conv=notrunc,fsync status=none
    else
        systemctl --no-block start "$unit"
    fi
}

install() {
    if [ ! -e "$installed" ]; then
        say "installing"
        if ! sh "$payload/install.sh"; then
            say "FAILED. The next boot will try again, so the card still holds this box's secrets."
            exit 1
        fi
        sync
        touch "$installed"
        sync
    fi
    if [ -d /etc/cloud ]; then
        touch /etc/cloud/cloud-init.disabled
    fi
    if [ -d "$payload/private" ]; then
        find "$payload/private" -type f -exec shred --iterations=0 --zero {} +
        sync
    fi
    rm -rf "$payload"
    say "DONE. The box is running, and its secrets are erased from this partition."
    rm "$boot/firstrun.sh"
    sync
    rm -f "/etc/systemd/system/multi-user.target.wants/$unit" "/etc/systemd/system/$unit"
}

if [ "${1:-}" = install ]; then install; else prepare; fi
