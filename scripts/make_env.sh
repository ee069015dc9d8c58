#!/usr/bin/env bash
# Sets up what the demos and tests need, and leaves the interpreter's path in .python-path.
set -euo pipefail
cd "$(dirname "$0")/.."

say() { echo "make env: $*" >&2; }

has_dolfinx() {
  "$1" -c 'from mpi4py import MPI; import dolfinx, sys; sys.exit(not dolfinx.__version__.startswith("0.11."))' 2>/dev/null
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

find_python() {
  local candidates=(python3.12 python3.13 python3 python python3.14) root candidate
  # A pyenv shim fails until its version is selected, so the installed interpreters are tried directly.
  root=$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-${HOME:-}/.pyenv}")
  candidates+=("$root"/versions/3.1[2-9]*/bin/python)
  for candidate in "${candidates[@]}"; do
    if is_recent "$candidate"; then echo "$candidate"; return; fi
  done
  if command -v uv >/dev/null; then
    uv python find '>=3.12' 2>/dev/null || { uv python install 3.12 >&2 && uv python find 3.12; }
    return
  fi
  say "Python 3.12 or newer is needed, and none was found on PATH, in pyenv or through uv."
  return 1
}

# Installs Debian packages where that needs no password, and otherwise prints the command.
install_system_packages() {
  local reason=$1 as_root=() && shift
  [ "$(id -u)" = 0 ] || as_root=(sudo -n)
  if command -v apt-get >/dev/null && ${as_root[@]+"${as_root[@]}"} true 2>/dev/null; then
    say "installing $reason"
    "${as_root[@]}" apt-get update -qq &&
      "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null &&
      return
  fi
  say "$reason must be installed. On Debian or Ubuntu run this, then make again:"
  echo "    sudo apt-get update && sudo apt-get install $*" >&2
  return 1
}

# The interpreter that is active, if it has DOLFINx; otherwise the one in .venv.
python=
for candidate in python3 python; do
  if is_recent "$candidate" && has_dolfinx "$candidate"; then
    python=$("$candidate" -c 'import sys; print(sys.executable)')
    break
  fi
done
case "$python" in "" | "$PWD"/.venv/*) python=$PWD/.venv/bin/python ;; esac

stamp=$({ echo "$python"; cat pyproject.toml requirements.txt; } | cksum)
if [ "$(cat .python-stamp 2>/dev/null)" != "$stamp" ] || ! is_recent "$python"; then
  if [ "$python" = "$PWD/.venv/bin/python" ]; then
    if [ "$(uname -sm)" != "Linux x86_64" ]; then
      say "the DOLFINx wheel is for Linux on x86-64. Elsewhere, activate DOLFINx 0.11 first; see environment.yml."
      exit 1
    fi
    if ! "$python" -m pip --version >/dev/null 2>&1; then
      base=$(find_python)
      say "building .venv with $base"
      "$base" -m venv --clear .venv
    fi
    say "installing the pinned packages"
    "$python" -m pip install --quiet --requirement requirements.txt
    "$python" -m pip install --quiet --no-deps --no-build-isolation --editable .
  else
    say "using the active DOLFINx in $python"
    # Conda's Gmsh is not known to pip, which would put a second one beside it.
    extras=$("$python" -c 'import gmsh, h5py' 2>/dev/null && echo test,lint || echo mesh,test,lint)
    "$python" -m pip install --quiet --editable ".[$extras]"
  fi
fi

command -v cc >/dev/null || [ -n "${CC:-}" ] || install_system_packages "a C compiler" gcc libc6-dev
if ! "$python" -c 'import gmsh' 2>/dev/null; then
  read -ra libraries < <("$python" -c 'from fe_plugin.core.optional import GMSH_LIBRARIES; print(GMSH_LIBRARIES)')
  install_system_packages "Gmsh's system libraries" "${libraries[@]}"
  "$python" -c 'import gmsh'
fi
if [ "${1:-}" = --with-browser ] && ! command -v chromium chromium-browser google-chrome >/dev/null; then
  install_system_packages "Chromium, for the tests of the report," chromium
fi
echo "$stamp" >.python-stamp
echo "$python" >.python-path
