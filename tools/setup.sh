#!/bin/sh
# Builds .venv from environment.yml, or by pip if conda-forge cannot be reached. Run it in the clone's root.
# An environment that must be replaced is set aside, and is put back unless the new one is complete.
set -euf

venv=$PWD/.venv
previous=$PWD/.venv-previous
specs=$(sed -n '/^dependencies:/,$ s/^  - \([^ :]*\)$/\1/p' environment.yml)
scratch=$(mktemp -d)
building=

# An activated .venv cannot supply the programs that replace it.
PATH=$(printf '%s\n' "$PATH" | tr : '\n' | grep -vxF "$venv/bin" | paste -sd: -)

fail() {
    echo "error: $*" >&2
    exit 2
}

start_building() {
    [ ! -e "$venv" ] || { echo "The existing .venv will be replaced." && mv "$venv" "$previous"; }
    building=yes
}

roll_back() {
    rm -rf "$venv"
    [ ! -e "$previous" ] || mv "$previous" "$venv"
    building=
}

find_installer() {
    for candidate in micromamba mamba conda; do
        command -v $candidate >/dev/null && echo $candidate && return
    done
    echo rattler
}

# Outside the clone, pyenv ignores .python-version, whose release may not be installed.
find_python() {
    for candidate in "${PYTHON:-python3}" python python3.14 python3.13 python3.12 python3.11 python3.10; do
        (cd / && "$candidate" -c 'import pip, sys; assert sys.version_info >= (3, 8); print(sys.executable)') \
            2>/dev/null && return
        [ -z "${PYTHON:-}" ] || fail "PYTHON=$PYTHON is not Python 3.8 or later with pip."
    done
    fail "found neither micromamba, mamba or conda, nor Python 3.8 or later with pip. Install one of them."
}

create() {
    if [ "$installer" = rattler ]; then
        python=$(find_python) &&
            "$python" -m pip install --quiet --disable-pip-version-check --target "$scratch" 'py-rattler<0.29' &&
            PYTHONPATH=$scratch "$python" tools/setup_rattler.py "$venv" $specs
    else
        "$installer" create --yes --prefix "$venv" --override-channels --channel conda-forge $specs
    fi
}

# Only the fatal error counts: an installer also warns of failed connections that it then retries.
# The numbers are curl's, for a name that does not resolve and a connection refused, timed out or cut off.
is_unreachable() {
    sed -nE '/critical +libmamba|^(CondaHTTPError|ProxyError|ConnectionError)/,$ p' "$scratch/log" |
        grep -Eq 'Download error \((5|6|7|28|35|56)\)|HTTP 000|^(ProxyError|ConnectionError)'
}

# Pip adds what conda-forge did not install, and may replace nothing that it did.
add_project() {
    awk -F== '{ name = tolower($1); gsub("_", "-", name) } !seen[name]++' "$venv/conda-pins.txt" constraints.txt \
        >"$scratch/constraints.txt"
    "$venv/bin/python" -I -m pip install --quiet --disable-pip-version-check --root-user-action ignore \
        --constraint "$scratch/constraints.txt" --editable '.[fit,dev,docs]'
}

# Like a virtual environment, it gets bin/activate and ignores the packages in the user's home.
add_activation() {
    "$venv/bin/python" -Ic 'import venv; b = venv.EnvBuilder(); b.setup_scripts(b.ensure_directories(".venv"))'
    echo "include-system-site-packages = false" >"$venv/pyvenv.cfg"
}

install_from_conda_forge() {
    [ "$venv" = "${venv#* }" ] ||
        fail "conda-forge's compiler cannot work in '$PWD', which has a space. Move the clone, or use INSTALLER=pip."
    start_building
    echo "Installing environment.yml from conda-forge into .venv, with $installer."
    { create 2>&1 && touch "$scratch/created"; } | tee "$scratch/log"
    if [ -e "$scratch/created" ]; then
        add_activation
        "$venv/bin/python" -I -m pip list --format freeze >"$venv/conda-pins.txt"
        add_project
        echo "$specs" >"$venv/specs.txt"
        return
    fi
    is_unreachable || fail "$installer could not install environment.yml, for the reason above."
    roll_back
    [ ! -d "$venv/conda-meta" ] || fail "conda-forge cannot be reached to update .venv, which is left as it was."
    echo "conda-forge cannot be reached, so pip installs an unofficial build of DOLFINx." >&2
    echo "To try conda-forge again: make --always-make setup" >&2
    sh tools/setup_pip.sh
}

trap '[ -z "$building" ] || roll_back; rm -rf "$scratch"' EXIT
trap 'exit 130' HUP INT TERM
[ ! -e "$previous" ] || roll_back # after a run that was killed

installer=${INSTALLER:-$(find_installer)}
if [ "$installer" = pip ]; then
    [ ! -d "$venv/conda-meta" ] || start_building
    sh tools/setup_pip.sh
elif [ "$specs" = "$(cat "$venv/specs.txt" 2>/dev/null)" ]; then
    add_project
else
    install_from_conda_forge
fi
building=
[ ! -e "$previous" ] || { mv "$previous" "$venv/discarded" && rm -rf "$venv/discarded"; }
