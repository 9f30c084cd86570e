# A series takes turns as a single free energy does, in several lanes. See workflow/lanes.py.
LANE_TURN = "{study}/turns/{start}/lane-{lane}/{turn}"


checkpoint plan_lane:
    """Share the time among a lane's legs, and list the jobs whose work is not on disk."""
    input:
        receipts=receipts_of_the_lanes_turn_before,
        campaign=campaign_if_begun,
    output:
        out=f"logs/{LANE_TURN}.json",
    log:
        f"logs/{LANE_TURN}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
        script=script_alone("series/plan_lane.py"),
        campaign=loop_settings,
    message:
        "{wildcards.study}: planning a round"
    shell:
        "{params.python} {params.script:q} --campaign {params.campaign:q} --lane {wildcards.lane} "
        "--out {output.out:q} > {log:q} 2>&1"


rule run_leg:
    """Do one job of a leg's round: a window, a batch of switches, or their starts."""
    input:
        receipts=receipts_that_the_legs_job_waits_for,
    output:
        receipt=f"logs/{LANE_TURN}/{{leg}}/{{round}}/{{job}}.done",
    log:
        f"logs/{LANE_TURN}/{{leg}}/{{round}}/{{job}}.log",
    wildcard_constraints:
        leg="[^/]+",
        job="[^/]+",
    conda:
        ENVIRONMENT
    threads: engine_cores
    resources:
        **ENGINE_RESOURCES,
    params:
        python=python,
        script=script_alone("series/run_leg_job.py"),
        loop=leg_loop,
    message:
        "{wildcards.study}: running its legs"
    shell:
        "{params.python} {params.script:q} --loop {params.loop:q} "
        "--job {wildcards.round}/{wildcards.job} --receipt {output.receipt:q} > {log:q} 2>&1"


rule series:
    """Write each leg's results, and the network's tables and figures."""
    input:
        *last_turns_of_lanes(),
        unpack(script_and_source("series/conclude_series.py")),
        campaign=campaign_if_begun,
    output:
        summary="results/{study}/summary.json",
        edges=reported_table("results/{study}/edges.tsv"),
        nodes=reported_table("results/{study}/nodes.tsv"),
        legs=reported_table("results/{study}/legs.tsv"),
        cycles=reported_table("results/{study}/cycles.tsv"),
        png=reported_figure("results/{study}/network.png"),
    log:
        "logs/{study}/series.log",
    wildcard_constraints:
        study=studies_where(lambda study: study.kind == "series"),
    conda:
        ENVIRONMENT
    threads: 8
    resources:
        mem_mb=table_memory,
        runtime=brief,
    params:
        python=python,
    message:
        "{wildcards.study}: concluding"
    shell:
        "{params.python} {input.script:q} --campaign {input.campaign:q} --cores {threads} "
        "> {log:q} 2>&1"


localrules:
    plan_lane,
    series,
