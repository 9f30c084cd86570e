"""An objective whose best inner point is 0.8."""


def objective(points, dwells, runs, seed):
    return (points[1] - 0.8) ** 2
