"""Walls: the obstacle cells, and thin strips round the plan with gaps for the gates."""

from garagelab.garage_gen.plans.plan import ENTRANCE, OBSTACLE, Box, Plan, runs

_THICKNESS = 0.3  # m


def build_walls(plan: Plan) -> list[Box]:
    obstacles = [
        plan.box((i, first), (i, last))
        for i, row in enumerate(plan.grid == OBSTACLE)
        for first, last in runs(row)
    ]
    return obstacles + _outline(plan)


def _outline(plan: Plan) -> list[Box]:
    closed = plan.grid < ENTRANCE
    width, height = plan.xs[-1], plan.ys[0]
    # The north and south strips run on past the plan's ends, to close the four corners.
    xs = [-_THICKNESS, *plan.xs[1:-1], width + _THICKNESS]
    strips = []
    for row, south in ((closed[0], height), (closed[-1], -_THICKNESS)):
        strips += [Box(xs[a], south, xs[b + 1], south + _THICKNESS) for a, b in runs(row)]
    for column, west in ((closed[:, 0], -_THICKNESS), (closed[:, -1], width)):
        strips += [Box(west, plan.ys[b + 1], west + _THICKNESS, plan.ys[a]) for a, b in runs(column)]
    return strips
