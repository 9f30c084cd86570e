#!/usr/bin/env bash
# Install from a wheel and from git, then use each in an empty folder with its files read-only.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
python=$scratch/environment/bin/python
command=$scratch/environment/bin/discrete-control

# Root may write anywhere, unless it gives up that right.
restricted=()
[[ $(id -u) != 0 ]] || restricted=(setpriv --bounding-set -dac_override --inh-caps -dac_override)

"$root/.venv/bin/python" -m build --outdir "$scratch/dist" "$root" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }
"$root/.venv/bin/python" -m venv "$scratch/environment"
mkdir -m 555 "$scratch/home"
repository=$root
if ! git -C "$root" rev-parse HEAD >/dev/null 2>&1; then
    # An exported tree has no history, so the source distribution stands in for it.
    repository=$scratch/repository
    git init --quiet "$repository"
    tar --extract --strip-components 1 --directory "$repository" --file "$scratch"/dist/*.tar.gz
    git -C "$repository" add --all
    git -C "$repository" -c user.name=test -c user.email= commit --quiet --message "Import the sources"
fi
address=$("$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$repository")

for source in "$scratch"/dist/*.whl "git+$address"; do
    chmod -R u+w "$scratch/environment"
    "$python" -m pip uninstall --quiet --yes discrete-control 2>/dev/null
    "$python" -m pip install --quiet --constraint "$root/envs/requirements.txt" "$source" >"$scratch/log" 2>&1 || { cat "$scratch/log"; exit 1; }
    chmod -R a-w "$scratch/environment"
    folder=$(mktemp -d "$scratch/a folder XXXX")
    cp "$root/tests/small.yaml" "$folder/config.yaml"
    cp "$root/examples/double_well.yaml" "$folder"
    (
        cd "$folder"
        # Snakemake needs a writable cache of its own. `design` must manage without one.
        XDG_CACHE_HOME=$scratch/cache "${restricted[@]}" "$command" run all report >log 2>&1 || { tail -n 40 log; exit 1; }
        HOME=$scratch/home XDG_CACHE_HOME='' "${restricted[@]}" "$command" design double_well.yaml --out design
        for file in results/paper/figures/figure7.pdf results/report.html design/protocol.tsv design/design.png; do
            [[ -s $file ]] || { echo "$file is missing" >&2; exit 1; }
        done
    )
    echo "works when installed from ${source##*/}"
done
