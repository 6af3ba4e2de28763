# Sourced by the other scripts. `prepare LEVEL` installs what is missing, rebuilds what is
# stale and points the environment at the result. Levels: run, test, and above
# those lint and aarch64.
# Messages go to standard error, and the working directory stays the caller's.

root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
build=${RRMIMO_BUILD:-$root/build}
venv=$root/.venv
system_python=${RRMIMO_PYTHON:-/usr/bin/python3}
# With relative paths in its keys, ccache shares objects between checkouts.
export CCACHE_BASEDIR=$root CCACHE_NOHASHDIR=1

say() { echo "rrmimo: $*" >&2; }
fail() { say "$*"; exit 1; }
holds() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# All C++ files under the working directory, outside the hidden and the build folders.
cxx_files() { find * -path 'build*' -prune -o -name '*.cc' -print -o -name '*.h' -print | LC_ALL=C sort; }

# quietly WHAT COMMAND...: shows the command's output only if it fails.
quietly() {
    local what=$1 log=$build/setup.log
    shift
    "$@" >"$log" 2>&1 </dev/null || { tail -n 80 "$log" >&2; fail "$what failed; see $log"; }
}

# needed FILE LEVEL: the names that FILE lists for LEVEL and the levels before it.
needed() {
    awk -v level="$2" '$1 == "run" || $1 == level || ($1 == "test" && level != "run") {
        for (i = 2; i <= NF; i++) print $i }' "$root/scripts/$1"
}

install_packages() {
    local wanted missing sudo=()
    mkdir -p "$build"
    mapfile -t wanted < <(needed packages.txt "$1")
    if ! command -v apt-get >/dev/null; then
        local tool absent=()
        for tool in cmake c++ ninja pkg-config gnuradio-config-info "$system_python"; do
            command -v "$tool" >/dev/null || absent+=("$tool")
        done
        for tool in eigen3 fftw3f libhwy pybind11 volk zlib; do
            pkg-config --exists "$tool" 2>/dev/null || absent+=("$tool")
        done
        ((${#absent[@]} == 0)) ||
            fail "missing: ${absent[*]}. Install your system's equivalents of: ${wanted[*]}"
        return
    fi
    mapfile -t missing < <(comm -23 <(printf '%s\n' "${wanted[@]}" | sort) \
        <(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "${wanted[@]}" 2>/dev/null |
            awk '$1 == "installed" { print $2 }' | sort))
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        sudo=(sudo)
        command -v sudo >/dev/null && sudo -p "rrmimo: password of %p, to run apt-get: " true ||
            fail "packages are missing; as root, run: apt-get update && apt-get install ${missing[*]}"
    fi
    say "installing ${missing[*]}"
    local apt=("${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600)
    quietly "apt-get update" "${apt[@]}" update
    quietly "apt-get install" "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
}

install_requirements() {
    local wanted home
    mapfile -t wanted < <(needed requirements.txt "$1")
    home="$root $(readlink -f "$system_python")" # a venv survives no move and no new Python
    if ! holds "$venv/made-for" "$home"; then
        quietly "making the venv" "$system_python" -m venv --clear --system-site-packages "$venv"
        printf '#!/bin/sh\nexec "$(dirname "$0")/python" -P -m _rrmimo "$@"\n' >"$venv/bin/rrmimo"
        chmod +x "$venv/bin/rrmimo"
        echo "$home" >"$venv/made-for"
    fi
    holds "$venv/installed-$1" "${wanted[*]}" && return
    say "installing Python packages into $venv"
    # GNU Radio was built against the system's NumPy, so pip must not bring another.
    local numpy
    numpy=$("$system_python" -c 'import numpy; print(numpy.__version__)')
    quietly "pip install" "$venv/bin/python" -m pip install "numpy==$numpy" "${wanted[@]}"
    echo "${wanted[*]}" >"$venv/installed-$1"
}

# configure FOLDER OPTIONS...: runs CMake if it has not yet run there with these options.
configure() {
    local folder=$1 cache=$1/CMakeCache.txt
    shift
    command -v ccache >/dev/null && set -- -DCMAKE_CXX_COMPILER_LAUNCHER=ccache "$@"
    if [[ -f $cache ]] && ! grep -qxF "CMAKE_HOME_DIRECTORY:INTERNAL=$root" "$cache"; then
        rm -rf "$cache" "$folder/CMakeFiles" "$folder/build.ninja" # the checkout has moved
    fi
    [[ -f $folder/build.ninja ]] || say "building in $folder; the first time takes some minutes"
    [[ -f $folder/build.ninja ]] && holds "$folder/configured-with" "$*" && return
    quietly "cmake" cmake -S "$root" -B "$folder" -G Ninja "$@"
    echo "$*" >"$folder/configured-with"
}

# compile FOLDER [TARGET]
compile() { quietly "the build" ninja -j "${RRMIMO_JOBS:-$(nproc)}" -C "$@"; }

build_module() {
    local options
    read -ra options <<<"${RRMIMO_CMAKE_ARGS:-}"
    # Once the tests are built they stay so, and going from script to script rebuilds nothing.
    if [[ $1 != run ]] || grep -qsx 'RRMIMO_TESTS:BOOL=ON' "$build/CMakeCache.txt"; then
        options+=(-DRRMIMO_TESTS=ON)
    fi
    configure "$build" -DPython_EXECUTABLE="$system_python" "${options[@]}"
    compile "$build"
}

prepare() {
    mkdir -p "$build"
    {
        flock 9
        install_packages "$1"
        install_requirements "$1"
        build_module "$1"
    } 9>"$build/setup.lock"
    # grcc and gnuradio-companion run under the system's Python, so they need the venv too:
    # from the environment, or after `rrmimo register` from this file.
    local site=("$venv"/lib/python3*/site-packages)
    holds "$build/package/venv.pth" "${site[0]}" || echo "${site[0]}" >"$build/package/venv.pth"
    export PYTHONPATH=$build/package:${site[0]}${PYTHONPATH:+:$PYTHONPATH}
    export GRC_BLOCKS_PATH=$root/grc${GRC_BLOCKS_PATH:+:$GRC_BLOCKS_PATH}
    export PATH=$venv/bin:$build/bin:$PATH
    export RRMIMO_BUILD=$build
}
