"""Programs to check: random small ones, the thesis's figure 6.2, and a large one."""

from garagelab.agents.bdi.phrasebook import Phrasebook
from tests.agents.bdi.programs import program

BOOK = Phrasebook("action")
for form, traits in {
    "Stop": {"motion": True, "at_once": True, "succeeds": True},
    "Keep below {speed:m/s}": {"motion": True, "at_once": True, "succeeds": True},
    "Creep": {"motion": True},
    "Beep": {"at_once": True, "succeeds": True},
    "Look": {"at_once": True},
    "Wait": {"succeeds": True},
    "Drive": {},
}.items():
    BOOK.means(form, **traits)(print)

_ACTIONS = ["[Stop]", "[Stop]", "[Keep below 2 mph]", "[Creep]", "[Beep]", "[Look]", "[Wait]", "[Drive]"]


def random_program(chance, size=2):
    """Up to `size` percepts, beliefs of its own and plans, with two properties."""
    pick, maybe = chance.choice, lambda text, p=0.3: text if chance.random() < p else ""
    percepts = [f"p{n}" for n in range(chance.randint(1, size))]
    own = [f"b{n}" for n in range(chance.randint(1, size))]

    def some(make, least, most):
        return " ".join(make() for _ in range(chance.randint(least, most)))

    def compound(atom, depth, joins=("and", "or"), prefixes=("not",)):
        if depth == 0 or chance.random() < 0.25:
            return atom()
        left, right = (compound(atom, depth - 1, joins, prefixes) for _ in range(2))
        if chance.random() < len(prefixes) / (len(prefixes) + 3):
            return f"{pick(prefixes)} ({left})"
        join = pick(joins)
        return f"{join}[{left} U {right}]" if join in "AE" else f"({left} {join} {right})"

    def condition():
        return compound(lambda: f"{maybe('~')}^[{pick(percepts + own)}]", chance.randint(0, 2))

    def change(names=own):
        return f"{pick('+-')}^[{pick(names)}]"

    def rule():
        belief, (sign, other) = pick(own), chance.sample("+-", 2)
        otherwise = pick(["", f"otherwise {other}^[{belief}]", maybe(f"otherwise {change()}")])
        return f"If {condition()} then {sign}^[{belief}] {maybe(change(), 0.15)} {otherwise}.\n"

    def steps():
        return some(lambda: maybe(change()) or pick(_ACTIONS), 1, 3)

    def plan():
        clauses = f"{maybe('while ' + condition())} {maybe('until ' + condition())}"
        ending = f"{maybe('on failure ' + steps())} {maybe('and repeat', 0.2)}"
        return f"If {change(percepts + own)} {clauses} then {steps()} {ending}.\n"

    start, plans = some(lambda: pick(_ACTIONS) + ".", 0, pick([1, 1, 2])), some(plan, 0, size)
    used = [action for action in _ACTIONS if action in start + plans]

    def belief(names):
        return f"{pick(['', '', '~', '?'])}^[{pick(names)}]"

    def claim():
        def atom():
            return maybe(pick(used or ["true"])) or belief(percepts + own)

        prefixes = ("not", "AG", "AF", "AX", "EG", "EF", "EX")
        return maybe("AG ", 0.6) + compound(atom, 3, ("and", "or", "implies", "A", "E"), prefixes)

    # The first percept can always be true, so the assumption never contradicts itself.
    assumed = compound(lambda: belief(percepts), 1, ("and", "or", "implies"))
    return program(
        beliefs=" ".join(f"{pick(['', '~', '?', '?', '?'])}^[{name}]." for name in own),
        start=start,
        percepts=percepts,
        rules=some(rule, 0, size + 1),
        plans=plans,
        rest=maybe(f'ASSUMPTIONS "Assumed": ^[p0] or {assumed}.\n', 0.5)
        + f'PROPERTIES "First": {claim()}.\n"Second": {claim()}.',
    )


def _listed(sign, join, *groups):
    return f" {join} ".join(f"{sign}^[{group}{kind}]" for group, kinds in groups for kind in kinds)


def figure_6_2():
    """The four printed rules, under the thesis's own names."""
    near = ("FSNE", "123"), ("SON", "12"), ("UON", "123")
    far = ("SONO", "123"), ("FSFE", "123"), ("SOF", "12"), ("UOF", "123")
    return program(
        beliefs="?^[AM1]. ?^[AM2].",
        percepts=[group + kind for group, kinds in (*near, *far, ("AA", "12")) for kind in kinds],
        rules=f"""If {_listed("", "or", *near)} then +^[AM1].
            If {_listed("~", "and", *near)} or ^[AA1] then -^[AM1].
            If ({_listed("", "or", *far)}) and ~^[AM1] and ~^[AA1] and ~^[AA2] then +^[AM2].
            If {_listed("~", "and", *far)} or ^[AM1] or ^[AA1] and ^[AA2] then -^[AM2].""",
        rest='PROPERTIES "Brake or slow, not both": never (^[AM1] and ^[AM2]).',
    )


def large_program():
    """50 percepts (with all of table 6.1), 25 derived beliefs and 20 plans."""
    kinds = ("person", "vehicle", "object")
    places = ["near", "crossing near", "near in the path", "coming nearer", "far in the path", "fast"]
    places += ["fast in the path", "will hit", "may hit"]
    others = [
        "blind",
        "lost",
        "late",
        "go is safe",
        "slow is safe",
        "swerve is safe",
        "hidden near",
        "hidden far",
    ]
    others += ["view blocked", "blocked", "bay near", "bay taken", "no bay left", "in a bay", "at the exit"]
    others += [
        "map known",
        "frontier left",
        "reversing",
        "followed",
        "narrow",
        "junction",
        "told to leave",
        "at rest",
    ]

    def anyone(*where, who=kinds):
        return " or ".join(f"^[{kind} {place}]" for place in where for kind in who)

    derived = {
        "In the stop zone": anyone("crossing near", "near in the path"),
        "In the slow zone": anyone("near", "coming nearer", "far in the path"),
        "Fast": anyone("fast", "fast in the path"),
        "Will hit": anyone("will hit"),
        "May hit": anyone("may hit"),
        "Person close": anyone("near", "crossing near", "near in the path", who=["person"]),
        "Vehicle ahead": anyone("near in the path", "far in the path", who=["vehicle"]),
        "Faulty": "not ~^[blind] or not ~^[lost] or not ~^[late]",
        "Nothing is safe": "not (^[go is safe] or ^[slow is safe] or ^[swerve is safe])",
        "Must stop": "^[In the stop zone] or ^[Fast] or ^[Will hit] or ^[Faulty]"
        " or ^[Nothing is safe] or ~^[Busy]",
        "Must creep": "~^[Must stop] and (^[hidden near] or ^[view blocked]"
        " or ^[reversing] and ^[Person close])",
        "Wary": "^[In the slow zone] or ^[May hit] or ^[hidden far] or ^[junction] or not ^[go is safe]",
        "Must slow": "~^[Must stop] and ~^[Must creep] and ^[Wary]",
        "May go": "~^[Must stop] and ~^[Must creep] and ~^[Wary]",
        "Should swerve": "^[swerve is safe] and ~^[go is safe] and ~^[narrow] and ~^[Must stop]",
        "Busy": "^[Parking] or ^[Leaving]",
        "Looking": "^[Parking] and ~^[Chosen] and ~^[bay near]",
        "Should search": "^[Looking] and ^[map known] and ~^[no bay left]",
        "Should explore": "^[Looking] and ~^[map known] and ^[frontier left]",
        "Should take": "^[Parking] and ~^[Chosen] and ^[bay near]",
        "Should give up": "^[Parking] and ^[Chosen] and ^[bay taken]",
        "Should report": "^[Looking] and ^[no bay left] and ~^[frontier left]",
        "Should pull out": "^[Leaving] and ^[in a bay]",
        "Should head out": "^[Leaving] and ~^[in a bay] and ~^[at the exit]",
        "Stand-off": "^[blocked] and ^[at rest] and ^[Busy]",
    }
    plans = """
        If +^[Must stop] then [Stop].
        If +^[Must creep] then [Keep below 1 mph].
        If +^[Must slow] then [Keep below 2 mph].
        If +^[May go] then [Keep below 5 mph].
        If +^[Should swerve] until ~^[Should swerve] then [Look] and repeat.
        If +^[Faulty] until ~^[Faulty] then [Wait] [Beep].
        If +^[Person close] while ^[reversing] then [Beep].
        If +^[Should search] until ~^[Should search] then [Drive] [Drive] on failure [Wait] and repeat.
        If +^[Should explore] until ~^[Should explore] then [Drive] [Drive] on failure [Wait] and repeat.
        If +^[Should take] then [Look] +^[Chosen].
        If +^[Chosen] until ~^[Chosen] then [Wait] [Drive] [Drive] [Look] +^[Parked] -^[Parking]
            on failure [Beep] -^[Chosen].
        If +^[Should give up] then [Beep] -^[Chosen].
        If +^[Stand-off] while ^[Chosen] until ~^[Stand-off] then [Wait] [Look] on failure [Wait] and repeat.
        If +^[Stand-off] while ^[Vehicle ahead] and ~^[followed] until ~^[Stand-off] then [Wait] [Drive].
        If +^[Stand-off] until ~^[Stand-off] then [Wait] [Look] on failure [Wait] [Beep] and repeat.
        If +^[Should report] until ~^[Should report] then [Wait] +^[Full] -^[Parking].
        If +^[told to leave] while ^[Parked] and ~^[Busy] then +^[Leaving].
        If +^[Should pull out] until ~^[Leaving] then [Drive] [Drive] on failure [Wait].
        If +^[Should head out] until ~^[Should head out] then [Drive] [Drive] on failure [Wait] and repeat.
        If +^[at the exit] while ^[Leaving] until ~^[Leaving] then [Wait] -^[Leaving]."""
    assumed = [f"^[{kind} will hit] implies ^[{kind} may hit]" for kind in kinds]
    assumed += [f"^[{kind} fast in the path] implies ^[{kind} far in the path]" for kind in kinds]
    assumed += ["^[hidden near] implies ^[hidden far]", "not (^[bay near] and ^[no bay left])"]
    return program(
        beliefs="^[Parking]. ~^[Leaving]. ~^[Chosen]. ~^[Parked]. ~^[Full]. "
        + " ".join(f"?^[{n}]." for n in derived),
        start="[Stop].",
        percepts=[f"{kind} {place}" for kind in kinds for place in places] + others,
        rules="\n".join(f"If {test} then +^[{n}] otherwise -^[{n}]." for n, test in derived.items()),
        plans=plans,
        rest="ASSUMPTIONS\n"
        + "".join(f'"Assumption {number}": {text}.\n' for number, text in enumerate(assumed))
        + """PROPERTIES
        "A person in the path means stop": always (^[person near in the path] implies [Stop]).
        "So does a fault": always (^[blind] or ?^[blind] implies [Stop]).
        "It can always drive on":
            always (^[Parking] implies possibly (^[Parked] or ^[Full] or [Keep below 5 mph])).
        "It can leave": always (^[Parked] implies possibly ^[Leaving]).
        "Never both": never (^[Parked] and ^[Full]).""",
    )
