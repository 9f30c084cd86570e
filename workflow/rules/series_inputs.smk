# The inputs of the rules of a series.


@functools.cache
def series_start(name):
    """Check every leg, once in a run. This asks their systems, so it waits until needed."""
    study = RUN.studies[name]
    if not is_real_run():
        return study.series.expected_start()
    from discrete_control.interface.series import open_series

    code = source_files(ROOT / "scripts/series/conclude_series.py", *study.modules)
    start = study.series.begin(open_series, study.results, code, RUN.keep_runs)
    for term in start.settings().get("terms", ()):
        RUN.engines[f"{name}/{term['name']}"] = (term["loop"] or {}).get("engine")
    return start


def campaign_if_begun(wildcards):
    number = wildcards.get("start") or series_start(wildcards.study).number
    campaign = turns.Start(wildcards.study, number).loop
    return campaign if Path(campaign).exists() else []


def last_turn_of_lane(name, lane):
    if lane >= RUN.studies[name].series.lanes:
        return []
    start = turns.Start(name, series_start(name).number, lane)
    for turn in itertools.count(1):
        checkpoints.plan_lane.get(study=name, start=start.number, lane=lane, turn=turn)
        if not start.jobs(turn):
            return start.note(turn)


def last_turns_of_lanes(name=None):
    """Each lane has an input of its own, so that none waits for another."""
    return [
        lambda wildcards, lane=lane: last_turn_of_lane(name or wildcards.study, lane)
        for lane in range(turns.MOST_LANES)
    ]


def receipts_of_the_lanes_turn_before(wildcards):
    start, turn = turns.Start(wildcards.study, wildcards.start, wildcards.lane), int(wildcards.turn)
    if turn == 1:
        return []
    checkpoints.plan_lane.get(**{**wildcards, "turn": turn - 1})
    return start.receipts(turn - 1, start.jobs(turn - 1))


def receipts_that_the_legs_job_waits_for(wildcards):
    start = turns.Start(wildcards.study, wildcards.start, wildcards.lane)
    job = f"{wildcards.leg}/{wildcards.round}/{wildcards.job}"
    return start.receipts(wildcards.turn, start.jobs(wildcards.turn)[job])


def leg_loop(wildcards):
    return turns.leg_loop(turns.Start(wildcards.study, wildcards.start).folder, wildcards.leg)
