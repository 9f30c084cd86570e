rule propose:
    """Choose the protocols of one round of the race, from the rounds before it."""
    input:
        unpack(simulation_inputs("race/propose.py")),
        windows=of_study(lambda study: study.windows),
        race=earlier_race_files,
    output:
        out="results/{study}/cells/{cell}/race/{round}/protocols.json",
    log:
        "logs/{study}/propose/{cell}-{round}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=cell_time,
    params:
        python=python,
        plan=simulation_plan,
        seed=seed,
        runs=sampling("trajectories"),
        batches=sampling("batches"),
    message:
        "{wildcards.study}: proposing round {wildcards.round} of cell {wildcards.cell}"
    shell:
        "{params.python} {input.script:q} --plan {params.plan:q} --windows {input.windows:q} "
        "--race {input.race:q} --cell {wildcards.cell:q} --seed {params.seed} "
        "--runs {params.runs} --batches {params.batches} --out {output.out:q} > {log:q} 2>&1"


rule drive:
    """Drive one batch of a round's protocols, both ways."""
    input:
        unpack(simulation_inputs("race/drive.py")),
        protocols=rules.propose.output.out,
    output:
        out="results/{study}/cells/{cell}/race/{round}/{batch}.json",
    log:
        "logs/{study}/drive/{cell}-{round}-{batch}.log",
    conda:
        ENVIRONMENT
    threads: engine_cores
    resources:
        **ENGINE_RESOURCES,
    params:
        python=python,
        plan=simulation_plan,
        system=system,
    message:
        "{wildcards.study}: driving batch {wildcards.batch} of round {wildcards.round}"
    shell:
        "{params.python} {input.script:q} --plan {params.plan:q} --protocols {input.protocols:q} "
        "--batch {wildcards.batch} --system {params.system} --out {output.out:q} > {log:q} 2>&1"


localrules:
    propose,
