#!/bin/sh
# Builds .venv without conda-forge, from an unofficial wheel of DOLFINx, and names whatever the system lacks.
set -eu

fail() {
    echo "error: $*" >&2
    exit 2
}

# As root on Debian or Ubuntu, which is usual in a container, this installs the packages. Anyone else is told to.
need() {
    what=$1
    shift
    if [ "$(id -u)" != 0 ] || ! command -v apt-get >/dev/null; then
        fail "$what. On Debian or Ubuntu, run: sudo apt-get install $*"
    fi
    echo "$what, so installing: $*"
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "the DOLFINx wheel is for Linux on x86-64. Here, DOLFINx must come from conda-forge."

python=
for candidate in ${PYTHON:-python3.12 python3 python3.13 python3.14}; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; then
        python=$candidate
        break
    fi
done
[ -n "$python" ] || fail "Python 3.12 or later was not found. Install it, or name it: make PYTHON=/path/to/python"
release=$("$python" -c 'import sys; print("python%d.%d" % sys.version_info[:2])')
headers=$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')

command -v "${CC:-gcc}" >/dev/null || need "DOLFINx needs a C compiler" gcc libc6-dev
[ -f "$headers/Python.h" ] || need "DOLFINx needs Python's headers" "$release-dev"
"$python" -c 'import ensurepip' 2>/dev/null || need "Python lacks its venv module" "$release-venv"
"$python" -c 'import ctypes, sys; [ctypes.CDLL(name) for name in sys.argv[1:]]' \
    libGLU.so.1 libGL.so.1 libXcursor.so.1 libXft.so.2 libXinerama.so.1 libgomp.so.1 2>/dev/null ||
    need "gmsh needs graphics libraries" libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1

[ -x .venv/bin/pip ] || "$python" -m venv .venv
install=".venv/bin/pip install --disable-pip-version-check"
[ -z "${TORCH_INDEX:-}" ] || $install --index-url "$TORCH_INDEX" "$(grep '^torch==' constraints.txt)"
$install --constraint constraints.txt --editable '.[fit,fem,dev,docs]'
