GALLERY = ROOT / "examples/gallery"
PROBLEMS = sorted(path.stem for path in GALLERY.glob("*.yaml"))
SEARCHED_PROBLEMS = sorted(path.stem for path in GALLERY.glob("nestbench/*.yaml"))


rule gallery_design:
    """Design one published problem."""
    input:
        unpack(script("gallery/gallery_design.py")),
        study=GALLERY / "{problem}.yaml",
    output:
        summary="results/gallery/{problem}/summary.json",
        protocol="results/gallery/{problem}/protocol.tsv",
        works="results/gallery/{problem}/step_work.tsv",
        png="results/gallery/{problem}/design.png",
    log:
        "logs/gallery/{problem}.log",
    wildcard_constraints:
        problem="|".join(PROBLEMS) or "(?!)",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "gallery: designing {wildcards.problem}"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} --cores {threads} "
        "--summary {output.summary:q} > {log:q} 2>&1"


use rule gallery_design as gallery_search with:
    input:
        unpack(script("gallery/gallery_design.py")),
        study=GALLERY / "nestbench/{problem}.yaml",
        simulator=GALLERY / "nestbench/{problem}.py",
    output:
        summary="results/gallery/{problem}/summary.json",
        protocol="results/gallery/{problem}/protocol.tsv",
        png="results/gallery/{problem}/design.png",
    wildcard_constraints:
        problem="|".join(SEARCHED_PROBLEMS) or "(?!)",
    threads: SEARCH_THREADS
    resources:
        mem_mb=engine_memory,
        runtime=resources.EXTERNAL_MINUTES,


rule gallery:
    """Our work for each quick problem, beside its known value."""
    input:
        unpack(script("gallery/gallery_table.py")),
        references=GALLERY / "references.tsv",
        summaries=expand("results/gallery/{problem}/summary.json", problem=PROBLEMS),
    output:
        out="results/gallery.tsv",
    log:
        "logs/gallery.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "gallery: writing {output.out}"
    shell:
        "{params.python} {input.script:q} --references {input.references:q} "
        "--summaries {input.summaries:q} --out {output.out:q} > {log:q} 2>&1"


use rule gallery as nestbench with:
    input:
        unpack(script("gallery/gallery_table.py")),
        references=GALLERY / "references.tsv",
        summaries=expand(
            "results/gallery/{problem}/summary.json", problem=PROBLEMS + SEARCHED_PROBLEMS
        ),
    output:
        out="results/whole_gallery.tsv",
    log:
        "logs/whole_gallery.log",
