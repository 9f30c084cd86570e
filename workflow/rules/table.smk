rule aggregate_simulated:
    """Gather the simulated windows into the table."""
    input:
        plan="results/{study}/plan.json",
        windows=lambda wildcards: RUN[wildcards].windows,
        code=code("aggregate_simulated"),
    output:
        "results/{study}/table.json",
        "results/{study}/equilibrium.tsv",
        "results/{study}/autocovariance.tsv",
    log:
        "logs/{study}/aggregate.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.is_model),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        folder=study_folder,
    message:
        "{wildcards.study}: aggregating the table"
    shell:
        '"$PYTHON" {input.code[0]:q} --plan {input.plan:q} --windows {input.windows:q}'
        " --folder {params.folder:q} > {log:q} 2>&1"


rule aggregate_measured:
    """Gather measured windows, or ready autocovariances, into the table."""
    input:
        windows=lambda wildcards: RUN[wildcards].windows,
        tables=lambda wildcards: [
            entry.path for entry in RUN[wildcards].entries if RUN[wildcards].is_table
        ],
        code=code("aggregate_measured"),
    output:
        "results/{study}/table.json",
        "results/{study}/equilibrium.tsv",
        "results/{study}/autocovariance.tsv",
    log:
        "logs/{study}/aggregate.log",
    wildcard_constraints:
        study=studies_where(lambda study: not study.is_model),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        folder=study_folder,
        source=lambda wildcards: RUN[wildcards].source,
        tables=lambda wildcards: RUN[wildcards].tables,
    message:
        "{wildcards.study}: aggregating the table"
    shell:
        '"$PYTHON" {input.code[0]:q} --source {params.source:q} --windows {input.windows:q}'
        " --tables {params.tables:q} --folder {params.folder:q} > {log:q} 2>&1"


rule check_table:
    """Put the simulated table beside the exact one."""
    input:
        plan="results/{study}/plan.json",
        table=lambda wildcards: RUN[wildcards].table,
        code=code("check_table"),
    output:
        "results/{study}/table_check.tsv",
    log:
        "logs/{study}/check_table.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    message:
        "{wildcards.study}: checking the table against the exact one"
    shell:
        '"$PYTHON" {input.code[0]:q} --plan {input.plan:q} --out {output:q} > {log:q} 2>&1'
