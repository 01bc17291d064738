#!/bin/sh
# Install into a clean environment outside the checkout, and run the benchmark there on two ranks.
#
#     sh tools/check_install.sh wheel|git [arguments of cdd-fem psb]
#
# wheel: the working tree, built through an sdist, with the pinned versions of what it declares.
# git:   the last commit, with the newest versions that it allows.
set -eu
cd "$(dirname "$0")/.."
route=${1:-}
case $route in
wheel | git) shift ;;
*) echo "usage: $0 wheel|git [arguments of cdd-fem psb]" >&2 && exit 2 ;;
esac

sh tools/setup.sh dev
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 1' INT TERM
unset PYTHONPATH
.venv/bin/python -m venv "$scratch/env"
bin=$scratch/env/bin

if [ "$route" = wheel ]; then
    .venv/bin/uv build --quiet --no-build-isolation --python .venv/bin/python --out-dir "$scratch"
    grep -o '^[a-z][^ ]*' requirements.txt >"$scratch/versions.txt"
    "$bin/python" -m pip install --quiet --constraint "$scratch/versions.txt" "$scratch"/*.whl
else
    "$bin/python" -m pip install --quiet "git+$("$bin/python" -c 'import pathlib; print(pathlib.Path.cwd().as_uri())')"
fi

cd "$scratch"
export CDD_FEM_CACHE="$scratch/kernels" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
"$bin/cdd-fem" init example.toml
"$bin/cdd-fem" check example.toml
"$bin/mpirun" -n 2 "$bin/cdd-fem" psb --out psb "$@"
ls psb/*.html psb/*/result.nc psb/*/fields.pvd >/dev/null
echo "The $route installation runs the benchmark."
