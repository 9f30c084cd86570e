rule optimize:
    """Optimize one cell by the paper's method."""
    input:
        unpack(script_and_source("cells/optimize.py")),
        plan=PLAN,
        table=TABLE,
    output:
        protocols="results/{study}/cells/{cell}/paper_method.tsv",
        convergence="results/{study}/cells/{cell}/paper_convergence.tsv",
    log:
        "logs/{study}/optimize/{cell}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=cell_time,
    params:
        python=python,
    message:
        "{wildcards.study}: optimizing cell {wildcards.cell} by the paper's method"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --cell {wildcards.cell:q} "
        "--protocols {output.protocols:q} --convergence {output.convergence:q} > {log:q} 2>&1"


rule compare:
    """Optimize one cell under our costs, then solve and simulate every protocol."""
    input:
        unpack(script_and_source("cells/compare.py")),
        plan=PLAN,
        table=TABLE,
        paper_method=rules.optimize.output.protocols,
    output:
        "results/{study}/cells/{cell}/protocols.tsv",
        "results/{study}/cells/{cell}/work.tsv",
        "results/{study}/cells/{cell}/work_distributions.tsv",
        "results/{study}/cells/{cell}/convergence.tsv",
    log:
        "logs/{study}/compare/{cell}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=cell_time,
    params:
        python=python,
        seed=seed,
        runs=sampling("trajectories"),
    message:
        "{wildcards.study}: comparing the costs in cell {wildcards.cell}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --cell {wildcards.cell:q} "
        "--paper-method {input.paper_method:q} --runs {params.runs} --seed {params.seed} "
        "> {log:q} 2>&1"


rule propose:
    """Choose the protocols with which a cell's race begins. plan_round and drive go on from there."""
    input:
        unpack(simulation_inputs("cells/propose.py")),
        windows=of_study(lambda study: study.windows),
    output:
        out="results/{study}/cells/{cell}/race.json",
    log:
        "logs/{study}/propose/{cell}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=cell_time,
    params:
        python=python,
        plan=simulation_plan,
        system=system,
        code=lambda wildcards, input: input.get("imported", []),
        races=lambda wildcards, output: Path(output.out).parents[2] / "races",
        seed=seed,
        runs=sampling("trajectories"),
        batches=sampling("batches"),
    message:
        "{wildcards.study}: proposing the rivals of cell {wildcards.cell}"
    shell:
        "{params.python} {input.script:q} --plan {params.plan:q} --windows {input.windows:q} "
        "--cell {wildcards.cell:q} --seed {params.seed} --runs {params.runs} "
        "--batches {params.batches} --system {params.system} --code {params.code:q} "
        "--races {params.races:q} --out {output.out:q} > {log:q} 2>&1"


rule design:
    """Design the protocol to use for one cell of a user's study."""
    input:
        unpack(script_and_source("cells/design.py")),
        unpack(race_if_needed),
        plan=PLAN,
        windows=of_study(lambda study: study.windows),
        files=of_study(lambda study: study.source.files),
    output:
        protocol=reported_table("results/{study}/cells/{cell}/protocol.tsv"),
        summary="results/{study}/cells/{cell}/summary.json",
        works="results/{study}/cells/{cell}/step_work.tsv",
        runs="results/{study}/cells/{cell}/run_work.tsv",
    log:
        "logs/{study}/design/{cell}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "design"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=cell_time,
    params:
        python=python,
        seed=seed,
        runs=sampling("trajectories"),
        batches=sampling("batches"),
        race=lambda wildcards, input: input.get("race", []),
        time_step=optional("time_step"),
        units=units,
    message:
        "{wildcards.study}: designing cell {wildcards.cell}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --windows {input.windows:q} "
        "--race {params.race:q} --cell {wildcards.cell:q} --seed {params.seed} "
        "--runs {params.runs} --batches {params.batches} --time-step {params.time_step} "
        "--units {params.units:q} --summary {output.summary:q} > {log:q} 2>&1"


rule search:
    """Search for one cell's cycle, or its protocol by the simulator's own objective."""
    input:
        unpack(script_and_source("cells/search.py")),
        study=study_file,
        plan=PLAN,
    output:
        protocol=reported_table("results/{study}/cells/{cell}/protocol.tsv"),
        summary="results/{study}/cells/{cell}/summary.json",
        png=reported_figure("results/{study}/cells/{cell}/design.png"),
    log:
        "logs/{study}/search/{cell}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "search"),
    conda:
        ENVIRONMENT
    threads: SEARCH_THREADS
    resources:
        mem_mb=engine_memory,
        runtime=engine_time,
    params:
        python=python,
        seed=seed,
        budget=optional("budget"),
        system=system,
        keep_runs=keep_runs,
        time_step=optional("time_step"),
        units=units,
    message:
        "{wildcards.study}: searching cell {wildcards.cell}"
    shell:
        "{params.python} {input.script:q} --study {input.study:q} --cell {wildcards.cell:q} "
        "--seed {params.seed} --cores {threads} --keep-runs {params.keep_runs} "
        "--summary {output.summary:q} > {log:q} 2>&1"


checkpoint list_schedules:
    """Which schedules a study gets depends on what its data turn out to be."""
    input:
        unpack(script("cells/list_schedules.py")),
        plan=PLAN,
        table=TABLE,
    output:
        out="results/{study}/schedules.json",
    log:
        "logs/{study}/list_schedules.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        time_step=optional("time_step"),
    message:
        "{wildcards.study}: choosing the schedules"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --time-step {params.time_step} "
        "--out {output.out:q} > {log:q} 2>&1"


rule schedule:
    """Write one cell's protocol in the words of an engine."""
    input:
        unpack(script("cells/schedule.py")),
        plan=PLAN,
        table=TABLE,
        protocol="results/{study}/cells/{cell}/protocol.tsv",
    output:
        out="results/{study}/cells/{cell}/schedule.{engine}",
    log:
        "logs/{study}/schedule/{cell}.{engine}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "design"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        time_step=optional("time_step"),
    message:
        "writing {output.out}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --protocol {input.protocol:q} "
        "--time-step {params.time_step} --out {output.out:q} > {log:q} 2>&1"


rule motor:
    """Design the paper's system as a motor, timed by a clock and by reactions."""
    input:
        unpack(script("cells/motor.py")),
        plan=PAPER.plan,
    output:
        out=report("results/paper/motor.tsv", category="Tables", subcategory="paper"),
    log:
        "logs/paper/motor.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=grid_time,
    params:
        python=python,
        durations=RUN.config["paper"]["step_durations"],
    message:
        "paper: designing the motor"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} "
        "--durations {params.durations} --out {output.out:q} > {log:q} 2>&1"


rule without_noise:
    """Run the paper's method on the exact table, which no seed changes."""
    input:
        unpack(script("cells/without_noise.py")),
        plan=PAPER.plan,
    output:
        out=report("results/paper/without_noise.tsv", category="Tables", subcategory="paper"),
    log:
        "logs/paper/without_noise.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=grid_time,
    params:
        python=python,
        steps=RUN.config["paper"]["steps_per_period"],
        durations=RUN.config["paper"]["step_durations"],
    message:
        "paper: optimizing on the exact table"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --steps {params.steps} "
        "--durations {params.durations} --out {output.out:q} > {log:q} 2>&1"


rule collect:
    """Join the cells into one table of protocols and one of work."""
    input:
        unpack(script("cells/collect.py")),
        parts=of_study(lambda study: study.in_cells("protocols.tsv") + study.in_cells("work.tsv")),
    output:
        protocols=reported_table("results/{study}/protocols.tsv"),
        work=reported_table("results/{study}/work.tsv"),
    log:
        "logs/{study}/collect.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "{wildcards.study}: collecting the cells"
    shell:
        "{params.python} {input.script:q} --parts {input.parts:q} "
        "--protocols {output.protocols:q} --work {output.work:q} > {log:q} 2>&1"


localrules:
    propose,
    list_schedules,
    schedule,
