rule plan:
    """Work out what a study's jobs share: for a formula, its derivatives, mesh and time steps."""
    input:
        unpack(script_and_source("sampling/plan.py")),
        study=study_file,
        files=of_study(lambda study: study.source.files),
    output:
        out=PLAN,
    log:
        "logs/{study}/plan.log",
    wildcard_constraints:
        study=studies_where(lambda study: study is not PAPER),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        sampling=config_sampling,
        source=of_study(lambda study: json.dumps(pack(study.source))),
    message:
        "{wildcards.study}: planning"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} "
        "--sampling {params.sampling:q} --out {output.out:q} > {log:q} 2>&1"


rule plan_paper:
    """Work out the same for the paper's system."""
    input:
        unpack(script("sampling/plan_paper.py")),
    output:
        out=PAPER.plan,
    log:
        "logs/paper/plan.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        system=key_values(RUN.paper_system),
        mesh_points=PAPER.study.sampling.mesh_points,
        relative_error=PAPER.study.sampling.relative_error,
        max_steps=PAPER.study.sampling.max_steps,
    message:
        "paper: planning"
    shell:
        "{params.python} {input.script:q} --system {params.system:q} "
        "--mesh-points {params.mesh_points} --relative-error {params.relative_error} "
        "--max-steps {params.max_steps} --out {output.out:q} > {log:q} 2>&1"


rule simulate:
    """Sample one mesh point in equilibrium."""
    input:
        unpack(simulation_inputs("sampling/simulate.py")),
    output:
        out="results/{study}/windows/{index}.tsv",
    log:
        "logs/{study}/simulate/{index}.log",
    wildcard_constraints:
        study=studies_where(
            lambda study: study.source.mesh_size and study.study.sampling.replicas == 1
        ),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=simulation_time,
    params:
        python=python,
        replica=lambda wildcards: wildcards.get("replica", 0),
        replicas=sampling("replicas"),
        seed=seed,
        system=system,
        request=request,
        plan=simulation_plan,
    message:
        "{wildcards.study}: simulating window {wildcards.index}"
    shell:
        "{params.python} {input.script:q} --plan {params.plan:q} --index {wildcards.index} "
        "--replica {params.replica} --replicas {params.replicas} --seed {params.seed} "
        "--system {params.system} --out {output.out:q} > {log:q} 2>&1"


use rule simulate as simulate_replica with:
    output:
        out="results/{study}/replicas/{index}-{replica}.tsv",
    log:
        "logs/{study}/simulate/{index}-{replica}.log",
    wildcard_constraints:
        study="[^/]+",


use rule simulate as sample_engine with:
    output:
        out="results/{study}/windows/{index}.npz",
    wildcard_constraints:
        study=studies_where(lambda study: study.source.is_external),
    threads: engine_cores
    resources:
        **ENGINE_RESOURCES,


rule pool_replicas:
    """Pool the replicas of one mesh point."""
    input:
        unpack(script_and_source("sampling/pool_replicas.py")),
        plan=PLAN,
        replicas=lambda wildcards: RUN[wildcards].replicas(wildcards.index),
    output:
        out="results/{study}/windows/{index}.tsv",
    log:
        "logs/{study}/pool_replicas/{index}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.study.sampling.replicas > 1),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "{wildcards.study}: pooling window {wildcards.index}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --replicas {input.replicas:q} "
        "--out {output.out:q} > {log:q} 2>&1"


rule read_window:
    """Reduce one measured file to block sums. Only a change to that file reruns it."""
    input:
        unpack(script_and_source("sampling/read_window.py")),
        data=lambda wildcards: window_file(wildcards).paths,
        study=study_file,
    output:
        out="results/{study}/windows/{index}.npz",
    log:
        "logs/{study}/read_window/{index}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.source.window_files),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=reading_memory,
        runtime=brief,
    params:
        python=python,
        stated=lambda wildcards: repr(window_file(wildcards)),
    message:
        "{wildcards.study}: reading {input.data}"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} --index {wildcards.index} "
        "--out {output.out:q} > {log:q} 2>&1"


localrules:
    plan,
    plan_paper,
