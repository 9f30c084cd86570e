rule figure1:
    """The harmonic trap."""
    input:
        unpack(script("figures/draw_harmonic.py")),
    output:
        **figure_files("results/paper/figures/figure1"),
    log:
        "logs/paper/figure1.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --png {output.png:q} > {log:q} 2>&1"


rule figure2:
    """The periodic system. Figures 3 to 5 differ only in the cells they read."""
    input:
        unpack(script("figures/draw_prediction.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=[],
    output:
        **figure_files("results/paper/figures/figure2"),
    log:
        "logs/paper/figure2.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --cells {input.cells:q} "
        "--png {output.png:q} > {log:q} 2>&1"


use rule figure2 as figure3 with:
    input:
        unpack(script("figures/draw_prediction.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv", [EXAMPLE_CELL]),
    output:
        **figure_files("results/paper/figures/figure3"),
    log:
        "logs/paper/figure3.log",


use rule figure2 as figure4 with:
    input:
        unpack(script("figures/draw_prediction.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv"),
    output:
        **figure_files("results/paper/figures/figure4"),
    log:
        "logs/paper/figure4.log",


use rule figure2 as figure5 with:
    input:
        unpack(script("figures/draw_prediction.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv", RUN.continuum_cells),
    output:
        **figure_files("results/paper/figures/figure5"),
    log:
        "logs/paper/figure5.log",


rule figure6:
    """True work over the grid."""
    input:
        unpack(script("figures/draw_true_work.py")),
        work="results/paper/work.tsv",
        noiseless="results/paper/without_noise.tsv",
    output:
        **figure_files("results/paper/figures/figure6"),
    log:
        "logs/paper/figure6.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --work {input.work:q} --noiseless {input.noiseless:q} "
        "--png {output.png:q} > {log:q} 2>&1"


rule figure7:
    """One cell's protocols and work distributions."""
    input:
        unpack(script("figures/draw_example.py")),
        table=PAPER.table,
        cell=[
            PAPER.in_cells(f"{name}.tsv", RUN.example_cell)[0]
            for name in ("protocols", "work", "work_distributions")
        ],
    output:
        **figure_files("results/paper/figures/figure7"),
    log:
        "logs/paper/figure7.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --table {input.table:q} --cell {input.cell:q} "
        "--png {output.png:q} > {log:q} 2>&1"


rule figure8:
    """The paper's system as a motor."""
    input:
        unpack(script("figures/draw_motor.py")),
        motor="results/paper/motor.tsv",
    output:
        **figure_files("results/paper/figures/figure8"),
    log:
        "logs/paper/figure8.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --motor {input.motor:q} --png {output.png:q} "
        "> {log:q} 2>&1"


use rule figure2 as figure9 with:
    output:
        **figure_files("results/paper/figures/figure9"),
    log:
        "logs/paper/figure9.log",


use rule figure2 as figure10 with:
    input:
        unpack(script("figures/draw_prediction.py")),
        plan=PAPER.plan,
        table=PAPER.table,
        cells=PAPER.in_cells("paper_method.tsv", [EXAMPLE_CELL, *RUN.continuum_cells]),
    output:
        **figure_files("results/paper/figures/figure10"),
    log:
        "logs/paper/figure10.log",


rule draw_diagnostics:
    """The table against the exact one, its errors, and the optimizers' convergence."""
    input:
        unpack(script("figures/draw_diagnostics.py")),
        table=TABLE,
        check=of_study(
            lambda study: f"{study.folder}/table_check.tsv" if study.has_exact_table else []
        ),
        convergence=of_study(
            lambda study: study.in_cells("paper_convergence.tsv")
            + study.in_cells("convergence.tsv")
        ),
    output:
        **figure_files("results/{study}/figures/diagnostics"),
    log:
        "logs/{study}/diagnostics.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --table {input.table:q} --check {input.check:q} "
        "--convergence {input.convergence:q} --png {output.png:q} > {log:q} 2>&1"


rule draw_design:
    """The protocol for one cell of a user's study."""
    input:
        unpack(script_and_source("figures/draw_design.py")),
        plan=PLAN,
        table=TABLE,
        protocol="results/{study}/cells/{cell}/protocol.tsv",
        summary="results/{study}/cells/{cell}/summary.json",
        works="results/{study}/cells/{cell}/step_work.tsv",
        runs="results/{study}/cells/{cell}/run_work.tsv",
    output:
        **figure_files("results/{study}/cells/{cell}/design"),
    log:
        "logs/{study}/draw_design/{cell}.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "design"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --plan {input.plan:q} --protocol {input.protocol:q} "
        "--summary {input.summary:q} --works {input.works:q} --runs {input.runs:q} "
        "--png {output.png:q} > {log:q} 2>&1"


rule draw_grid:
    """Work against steps and duration for a user's study."""
    input:
        unpack(script("figures/draw_grid.py")),
        summaries=of_study(lambda study: study.in_cells("summary.json")),
    output:
        **figure_files("results/{study}/figures/work"),
    log:
        "logs/{study}/draw_grid.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "drawing {output.png}"
    shell:
        "{params.python} {input.script:q} --summaries {input.summaries:q} --png {output.png:q} "
        "> {log:q} 2>&1"
