rule claims:
    """Test the paper's claims against this run."""
    input:
        unpack(script("reporting/claims.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv", RUN.claim_cells),
    output:
        out=report("results/paper/claims.tsv", category="Tables", subcategory="paper"),
    log:
        "logs/paper/claims.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        steps=RUN.config["paper"]["steps_per_period"],
        durations=RUN.config["paper"]["step_durations"],
        continuum_steps=RUN.config["paper"]["continuum_steps"],
    message:
        "paper: testing the claims"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --cells {input.cells:q} "
        "--steps {params.steps} --durations {params.durations} "
        "--continuum-steps {params.continuum_steps} --out {output.out:q} > {log:q} 2>&1"


rule report:
    """One offline page with every figure and table."""
    input:
        unpack(script("reporting/report.py")),
        files=RUN.results,
        template=ROOT / "workflow/report/report.html.jinja",
        captions=sorted(CAPTIONS.glob("*.rst")),
    output:
        out="results/report.html",
    log:
        "logs/report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        config=json.dumps(RUN.config),
        captions=key_values(RUN.captions),
    message:
        "writing {output}"
    shell:
        "{params.python} {input.script:q} --template {input.template:q} --files {input.files:q} "
        "--captions {params.captions:q} --out {output.out:q} > {log:q} 2>&1"


onstart:
    announcements.record(RUN, ROOT)
    if not workflow.local_exec:
        interpreter.quote_for_the_cluster()
    if workflow.local_exec:  # a cluster's jobs outlive their run, so its locks must too
        locks.record_locks(getattr(workflow.persistence, "_lockfile", {}).values())
        if not USES_CONDA:
            interpreter.start_warm_server(ROOT)


onsuccess:
    announcements.conclude()
    announcements.require_no_failed_legs(RUN)


onerror:
    announcements.explain_failure()
