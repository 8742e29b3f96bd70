import pytest

from garagelab.workflows.studies.sensor_findings import PAPER_RATES, Tolerances, limits
from garagelab.workflows.studies.sensor_runs import LAYOUTS, PERFECT, Level, StreetSuite, StudyRange
from garagelab.world.garage.scenario import FIRST_EVALUATION_SEED, free_bays


def grid(*rows):
    """A row for each of the shares 0, 0.5 and 1, and in it a figure for each of 0, 20, 40 and 60 cm."""
    return {Level(20 * x, y / 2): figure for y, row in enumerate(rows) for x, figure in enumerate(row)}


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        (grid([1, 1, 0.9, 0], [1, 1, 0, 0], [0, 0, 0, 0]), Tolerances(40, 0.5, (Level(20, 0.5),))),
        (grid([1, 1, 1, 1], [1, 1, 1, 0], [1, 1, 0, 0]), Tolerances(60, 1, (Level(40, 0.5), Level(20, 1)))),
        (grid([1, 0.89, 1, 1], [1, 1, 1, 1], [0, 1, 1, 1]), Tolerances(0, 0.5, ())),
        (grid([0.8, 1, 1, 1]), None),
        ({}, None),
    ],
)
def test_a_level_is_good_enough_only_if_every_milder_one_is(figures, expected):
    assert limits(figures, 0.9) == expected


def test_the_papers_figures_lead_to_the_papers_conclusions():
    assert limits(PAPER_RATES, 0.9) == Tolerances(7, 0.5, (Level(7, 0.2),))


def test_every_offset_meets_every_share_once_and_perfect_sensors_come_first():
    levels = StudyRange(offsets=(30, 10, 30), shares=(0.5, 0)).levels()
    assert levels == [PERFECT, (0, 0.5), (10, 0), (10, 0.5), (30, 0), (30, 0.5)]
    assert {(30, 0), (60, 0), (0, 0.8), (0, 1), (20, 0.5), (60, 1)} < set(StudyRange().levels())


@pytest.mark.parametrize("streets", [StreetSuite(), StreetSuite("angled", FIRST_EVALUATION_SEED + 77)])
def test_a_study_begins_with_the_papers_failures_on_evaluation_seeds(streets, saloon):
    seeds = streets.seeds(None, 0)
    assert (len(seeds), seeds[0] >= FIRST_EVALUATION_SEED) == (100, True)
    free = [[bay.id for bay in free_bays(streets.scenario(seed, saloon))] for seed in seeds[: len(LAYOUTS)]]
    assert free == [["Box_4", "Box_5"], ["Box_0"], ["Box_20"]]
