#!/usr/bin/env bash
# Install from a wheel and from git, then run every command in an empty folder, with each read-only.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
python=$scratch/environment/bin/python
command=$scratch/environment/bin/discrete-control

# Root may write anywhere, unless it gives up that right.
restricted=()
[[ $(id -u) != 0 ]] || restricted=(setpriv --bounding-set -dac_override --inh-caps -dac_override)

# Run the installed command, and show its output only if it fails.
try() {
    "${restricted[@]}" "$command" "$@" >log 2>&1 || { tail -n 40 log; exit 1; }
}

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
    cp -r "$root"/examples/{double_well.yaml,simulator} "$folder"
    "$python" "$root/examples/hairpin_pulls/make_recording.py" "$folder/recording.csv" >/dev/null
    "$python" "$root/examples/measured/generate.py" "$folder/windows"
    (
        cd "$folder"
        # Snakemake needs a writable cache of its own. The other commands must manage without one.
        XDG_CACHE_HOME=$scratch/cache try run all report
        export HOME=$scratch/home XDG_CACHE_HOME=''
        try design double_well.yaml --out design
        try evaluate double_well.yaml design/protocol.tsv --out evaluated
        try inspect windows/windows.tsv --out inspected
        try refine --recording recording.csv --out refined \
            --columns time=1,control=2,gradient=3 --energy-unit pN·nm --temperature 298
        try free-energy simulator/study.yaml --error 0.5 --out driven
        for file in results/paper/figures/figure7.pdf results/report.html design/design.png \
            evaluated/distribution.png inspected/*.png refined/profile.tsv driven/free_energy.png; do
            [[ -s $file ]] || { echo "$file is missing" >&2; exit 1; }
        done
    )
    echo "works when installed from ${source##*/}"
done
