# Set-up that the scripts share. Each function returns at once if its work is done.

say() { printf '%s\n' "$*" >&2; }

find_python() {
    local python
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo "$python" && return
    done
    say "Python 3.11 or later was not found; install it, or name it in the variable PYTHON."
    return 2
}

# use_venv [EXTRA]: install the project in .venv, and put that first on the PATH.
use_venv() {
    local extra=${1:-} stamp=.venv/installed-${1:-base} wanted python
    wanted="$PWD $(cksum <setup.cfg)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ] || ! [ -x .venv/bin/python ]; then
        [ -w . ] || { say "$PWD is read-only to you; run this in a clone of your own."; return 2; }
        python=$(find_python)
        say "Installing the Python packages in .venv ..."
        local pip=(.venv/bin/python -m pip)
        if ! "${pip[@]}" --version >/dev/null 2>&1 && ! "$python" -m venv .venv >/dev/null 2>&1; then
            # Debian ships venv without its pip. The system's pip can fill the environment instead.
            if "$python" -m pip --version >/dev/null 2>&1; then
                "$python" -m venv --without-pip .venv
                pip=("$python" -m pip --python .venv/bin/python)
            elif ! { install_debian python3-venv && "$python" -m venv .venv; }; then
                say "This Python has no pip; on Debian or Ubuntu, run: sudo apt-get install python3-venv"
                return 2
            fi
        fi
        "${pip[@]}" install --quiet --disable-pip-version-check --editable ".${extra:+[$extra]}"
        echo "$wanted" | tee .venv/installed-base >"$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}

have() { PATH="$PATH:/usr/sbin:/sbin:/usr/lib/frr:$PWD/.tools/bin" command -v "$1" >/dev/null; }

# install_debian PACKAGE...: as root, or through a sudo that asks for no password. No service is started or enabled.
install_debian() {
    local root=()
    have apt-get || return 1
    [ "$(id -u)" = 0 ] || { root=(sudo -n) && sudo -n true 2>/dev/null; } || return 1
    say "Installing the Debian packages $* ..."
    "${root[@]}" bash -s -- "$@" >&2 <<'AS_ROOT'
        policy=/usr/sbin/policy-rc.d  # while this answers 101, a package starts no service
        if ! [ -e $policy ]; then
            trap 'rm -f $policy' EXIT
            printf '#!/bin/sh\nexit 101\n' >$policy && chmod +x $policy
        fi
        export DEBIAN_FRONTEND=noninteractive
        apt-get -qq update </dev/null
        install() { apt-get -qq install --no-install-recommends "$@" </dev/null >/dev/null; }
        failed=0
        # One package that this release lacks should not cost the others.
        install "$@" || for package; do install "$package" || failed=1; done
        case " $* " in *" frr "*) systemctl disable frr 2>/dev/null ;; esac
        exit $failed
AS_ROOT
}

# Dynamips is in Debian's non-free component. A scratch copy of apt's state reaches it with no root and leaves the
# system's sources alone.
unpack_dynamips() (
    have apt-get || exit 1
    say "Unpacking Debian's dynamips in .tools ..."
    tools=$PWD/.tools scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" && mkdir -p parts lists/partial cache/archives/partial || exit 1
    . /etc/os-release
    component=non-free
    [ "$ID" = ubuntu ] && component=multiverse
    for file in /etc/apt/sources.list /etc/apt/sources.list.d/*; do
        case $file in
            *.sources) grep -qs "^Suites:.*\b$VERSION_CODENAME\b" "$file" &&
                sed "s/^Components:.*/Components: $component/" "$file" >"parts/${file##*/}" ;;
            *.list) sed -En "s/^(deb .* $VERSION_CODENAME) .*/\1 $component/p" "$file" 2>/dev/null ;;
        esac
    done | sort -u >sources.list
    apt=(apt-get -qq -o "Dir::Etc::SourceList=$scratch/sources.list" -o "Dir::Etc::SourceParts=$scratch/parts"
        -o "Dir::State::Lists=$scratch/lists" -o "Dir::Cache=$scratch/cache" -o "APT::Sandbox::User=$(id -un)")
    "${apt[@]}" update 2>update.log
    "${apt[@]}" download dynamips || { cat update.log >&2; exit 1; }
    dpkg -x dynamips_*.deb unpacked && install -D unpacked/usr/bin/dynamips "$tools/bin/dynamips"
)
