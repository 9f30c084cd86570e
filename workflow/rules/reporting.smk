rule claims:
    """Test the paper's claims against this run."""
    input:
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv", RUN.claim_cells),
        code=code("claims"),
    output:
        "results/paper/claims.tsv",
    log:
        "logs/paper/claims.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        steps=RUN.config["paper"]["steps_per_period"],
        durations=RUN.config["paper"]["step_durations"],
        continuum_steps=RUN.config["paper"]["continuum_steps"],
    message:
        "paper: testing the claims"
    shell:
        '"$PYTHON" {input.code[0]:q} --cells {input.cells:q} --steps {params.steps}'
        " --durations {params.durations} --continuum-steps {params.continuum_steps}"
        " --out {output:q} > {log:q} 2>&1"


rule report:
    """One offline page with every figure and table."""
    input:
        files=RUN.results,
        template=ROOT / "workflow/report/report.html.jinja",
        code=code("report"),
    output:
        "results/report.html",
    log:
        "logs/report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        config=lambda wildcards: repr(RUN.config),
    message:
        "writing {output}"
    shell:
        '"$PYTHON" {input.code[0]:q} --template {input.template:q} --files {input.files:q}'
        " --out {output:q} > {log:q} 2>&1"


onstart:
    announcements.record(RUN, ROOT)


onsuccess:
    announcements.conclude(RUN)


onerror:
    announcements.explain_failure()
