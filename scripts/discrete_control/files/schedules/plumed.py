"""Write a protocol as a PLUMED MOVINGRESTRAINT block.

The restraint moves linearly between STEPs, so a jump takes one time step.
"""

from discrete_control.files.schedules.schedule import Schedule, safe_names

_USUAL_TIME_STEP = 0.002  # 2 fs, in ps
_FEWEST_STEPS_A_MOVE = 10  # an assumed time step is shortened until a usual move has so many


def plumed_block(schedule: Schedule) -> str:
    """Return the MOVINGRESTRAINT block that follows the schedule, below comments on its use."""
    notes, time_step = list(schedule.notes), schedule.time_step or _USUAL_TIME_STEP
    if not schedule.has_dwells:
        notes.append("No dwells were designed: each one here is long enough to reach equilibrium.")
    usual_move = schedule.duration / (len(schedule.moves()[0]) - 1)
    while not schedule.time_step and usual_move < _FEWEST_STEPS_A_MOVE * time_step:
        time_step /= 10
    advice = "" if schedule.time_step else " Scale it to yours."
    notes.append(f"STEP counts time steps of {time_step:g}, in the data's time unit.{advice}")
    arguments = ",".join(safe_names(schedule.centers))
    notes.append(f"Define {arguments} above, and start from equilibrium at AT0, at step 0.")

    lines = [*(f"# {note}" for note in notes), "restraint: MOVINGRESTRAINT ..."]
    lines.append(f"  ARG={arguments}")
    # The time steps at which the restraint's speed changes, and the protocol's point at each.
    steps, points = schedule.corners(time_step, every_point=not schedule.time_step)
    centers, stiffnesses = (
        [",".join(f"{values[point]:.8g}" for values in part.values()) for point in points]
        for part in (schedule.centers, schedule.stiffnesses)
    )
    for n, step in enumerate(steps):
        lines.append(f"  STEP{n}={step:.0f} AT{n}={centers[n]} KAPPA{n}={stiffnesses[n]}")
    return "\n".join([*lines, "...", ""])
