# No saved run is an output here, since Snakemake would delete it. See workflow/turns.py.
TURN = "{study}/turns/{start}/{turn}"
RESULT_OF_WINDOWS = {
    "summary": "results/{study}/summary.json",
    "states": reported_table("results/{study}/states.tsv"),
    "plan": reported_table("results/{study}/plan.tsv"),
    "png": reported_figure("results/{study}/free_energy.png", "windows"),
}


checkpoint plan_round:
    """Plan the next round of a free energy or a race, and list the jobs whose work is not on disk."""
    input:
        receipts=receipts_of_the_turn_before,
        loop=loop_if_begun,  # a new start is newer than any result, and so is followed
    output:
        out=f"logs/{TURN}.json",
    log:
        f"logs/{TURN}.log",
    wildcard_constraints:
        start=r"\d+(x[^/]+)?",  # a race has the name of its cell
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        script=script_alone("free_energy/plan_round.py"),
        loop=loop_settings,
    message:
        "{wildcards.study}: planning a round"
    shell:
        "{params.python} {params.script:q} --loop {params.loop:q} --out {output.out:q} "
        "> {log:q} 2>&1"


rule drive_batch:
    """Drive one batch of a round's runs, in one direction."""
    input:
        receipts=receipts_that_it_waits_for,
    output:
        receipt=f"logs/{TURN}/{{round}}/{{job}}.done",
    log:
        f"logs/{TURN}/{{round}}/{{job}}.log",
    wildcard_constraints:
        job="(?!starts-|sweep-|window-)[^/]+",
    conda:
        ENVIRONMENT
    threads: engine_cores
    resources:
        **ENGINE_RESOURCES,
    params:
        python=python,
        script=script_alone("free_energy/run_job.py"),
        loop=loop_settings,
    message:
        "{wildcards.study}: driving round {wildcards.round}"
    shell:
        "{params.python} {params.script:q} --loop {params.loop:q} "
        "--job {wildcards.round}/{wildcards.job} --receipt {output.receipt:q} > {log:q} 2>&1"


use rule drive_batch as drive with:
    input:
        race=loop_if_begun,
    wildcard_constraints:
        start=r"\d+x[^/]+",
        job="[^/]+",
    message:
        "{wildcards.study}: racing round {wildcards.round} of cell {wildcards.start}"


use rule drive_batch as extend_starts with:
    wildcard_constraints:
        job="starts-[^/]+",
    message:
        "{wildcards.study}: equilibrating for round {wildcards.round}"


use rule drive_batch as sample_window with:
    wildcard_constraints:
        job="(sweep|window)-[^/]+",
    message:
        "{wildcards.study}: sampling round {wildcards.round}"


rule free_energy:
    """Write ΔF, the last schedule and the figure, once the rounds have reached the error."""
    input:
        unpack(script_and_source("free_energy/conclude.py")),
        study=study_file,
        loop=loop_if_begun,
        last_turn=of_study(lambda study: last_turn_of(start_of(study.name))),
    output:
        summary="results/{study}/summary.json",
        protocol=reported_table("results/{study}/protocol.tsv"),
        rounds=reported_table("results/{study}/rounds.tsv"),
        png=reported_figure("results/{study}/free_energy.png", "switches"),
    log:
        "logs/{study}/free_energy.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.loop_method == "switches"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        error=optional("error"),
        budget=optional("budget"),
    message:
        "{wildcards.study}: concluding"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} --loop {input.loop:q} "
        "--summary {output.summary:q} > {log:q} 2>&1"


use rule free_energy as free_energy_by_windows with:
    output:
        **RESULT_OF_WINDOWS,
    wildcard_constraints:
        study=studies_where(lambda study: study.loop_method == "windows"),


use rule free_energy as free_energy_by_another_method with:
    output:
        summary="results/{study}/summary.json",
        rounds=reported_table("results/{study}/rounds.tsv"),
        png=reported_figure("results/{study}/free_energy.png"),
    wildcard_constraints:
        study=studies_where(lambda study: study.loop_method not in (None, "switches", "windows")),


rule free_energy_of_own_windows:
    """Write ΔF from the user's windows, with a plan for the error that the study asks for."""
    input:
        unpack(script_and_source("free_energy/of_own_windows.py")),
        study=study_file,
        data=of_study(lambda study: study.source.window_paths),
    output:
        **RESULT_OF_WINDOWS,
    log:
        "logs/{study}/free_energy.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "own windows"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=reading_memory,
        runtime=brief,
    params:
        python=python,
        error=optional("error"),
        stated=of_study(lambda study: repr([study.source, *study.source.window_files])),
    message:
        "{wildcards.study}: estimating"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} --summary {output.summary:q} "
        "> {log:q} 2>&1"


localrules:
    free_energy_by_windows,
    free_energy_by_another_method,
    plan_round,
    free_energy,
