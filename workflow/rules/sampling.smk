rule plan:
    """Choose the mesh, time steps and lags for a model."""
    input:
        code=code("plan"),
    output:
        "results/{study}/plan.json",
    log:
        "logs/{study}/plan.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.is_model),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        label=lambda wildcards: RUN[wildcards].study.label,
        source=lambda wildcards: RUN[wildcards].source,
        mesh_points=sampling("mesh_points"),
        relative_error=sampling("relative_error"),
    message:
        "{wildcards.study}: planning the simulations"
    shell:
        '"$PYTHON" {input.code[0]:q} --label={params.label:q} --source {params.source:q}'
        " --mesh-points {params.mesh_points} --relative-error {params.relative_error}"
        " --out {output:q} > {log:q} 2>&1"


rule simulate:
    """Simulate one mesh point in equilibrium."""
    input:
        plan="results/{study}/plan.json",
        code=code("simulate"),
    output:
        "results/{study}/windows/{index}.tsv",
    log:
        "logs/{study}/simulate/{index}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.study.sampling.replicas == 1),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=simulation_time,
    params:
        replica=lambda wildcards: wildcards.get("replica", 0),
        replicas=sampling("replicas"),
        seed=seed,
        max_steps=sampling("max_steps"),
    message:
        "{wildcards.study}: simulating window {wildcards.index}"
    shell:
        '"$PYTHON" {input.code[0]:q} --plan {input.plan:q} --index {wildcards.index}'
        " --replica {params.replica} --replicas {params.replicas} --seed {params.seed}"
        " --max-steps {params.max_steps} --out {output:q} > {log:q} 2>&1"


use rule simulate as simulate_replica with:
    output:
        "results/{study}/replicas/{index}-{replica}.tsv",
    log:
        "logs/{study}/simulate/{index}-{replica}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.study.sampling.replicas > 1),


rule pool_replicas:
    """Pool the replicas of one mesh point."""
    input:
        plan="results/{study}/plan.json",
        replicas=lambda wildcards: RUN[wildcards].replicas(wildcards.index),
        code=code("pool_replicas"),
    output:
        "results/{study}/windows/{index}.tsv",
    log:
        "logs/{study}/pool_replicas/{index}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.study.sampling.replicas > 1),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    message:
        "{wildcards.study}: pooling window {wildcards.index}"
    shell:
        '"$PYTHON" {input.code[0]:q} --plan {input.plan:q} --replicas {input.replicas:q}'
        " --out {output:q} > {log:q} 2>&1"


rule read_window:
    """Reduce one measured file to block sums."""
    input:
        data=lambda wildcards: RUN[wildcards].entries[int(wildcards.index)].path,
        code=code("read_window"),
    output:
        "results/{study}/windows/{index}.npz",
    log:
        "logs/{study}/read_window/{index}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, input, attempt: resources.reading_megabytes(input.size_mb, attempt),
        runtime=brief,
    params:
        settings=lambda wildcards: RUN[wildcards].reading(int(wildcards.index)),
    message:
        "{wildcards.study}: reading {input.data}"
    shell:
        '"$PYTHON" {input.code[0]:q} --settings {params.settings:q} --out {output:q}'
        " > {log:q} 2>&1"


localrules:
    plan,
