"""From the text of an agent program to a `Program`."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput, UnexpectedToken, v_args
from lark.visitors import Transformer_NonRecursive

from garagelab.agents.bdi import program as ast
from garagelab.agents.bdi.formula import Formula, Operator, atoms, formula, walk
from garagelab.agents.bdi.program import Program
from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.limits import (
    MENTIONS,
    NESTING,
    PLANS,
    PREDICATES,
    PROGRAM_WORDS,
    RULES,
    TYPED_BYTES,
)
from garagelab.world.files.reading import check_format, read_text

_DEEPEST_NESTING = NESTING.most
# What word processors and PDF files have in place of ~ and ^, and what cannot be seen at all.
_TYPOGRAPHY = str.maketrans("\u02dc\u223c\uff5e\u02c6", "~~~^", "\u00ad\u200b\u2060\ufeff")
_SPELLING = str.maketrans("‘’“”–—\u2010\u2011", "''\"\"----")
_FORMAT = re.compile(r"(?:\s++|//.*+)*+(format:? *+(\d+)\.?)", re.IGNORECASE)
_WORD = re.compile(r"\w+|\S")

_PREFIXES: dict[str, tuple[Operator, ...]] = {
    "not": ("not",),
    "always": ("AG",),
    "never": ("AG", "not"),
    "possibly": ("EF",),
    "eventually": ("AF",),
    "next": ("AX",),
    "maybe next": ("EX",),
    "maybe always": ("EG",),
}
_SYMBOLS: tuple[Operator, ...] = ("AG", "AF", "AX", "EG", "EF", "EX")
_PREFIXES |= {symbol.lower(): (symbol,) for symbol in _SYMBOLS}

_TERMINALS = {
    "_BELIEFS_HEADING": "the heading INITIAL BELIEFS AND GOALS",
    "_ACTIONS_HEADING": "the heading INITIAL ACTIONS",
    "_PERCEPTION_HEADING": "the heading PERCEPTION PROCESS",
    "_REASONING_HEADING": "the heading REASONING",
    "_PLANS_HEADING": "the heading EXECUTABLE PLANS",
    "_ASSUMPTIONS_HEADING": "the heading ASSUMPTIONS",
    "_PROPERTIES_HEADING": "the heading PROPERTIES",
    "TEMPORAL": "a word such as 'always'",
    "SYMBOL": "an operator such as AG",
    "_ALL_UNTIL": "A[ U ]",
    "_SOME_UNTIL": "E[ U ]",
    "_ON_FAILURE": "'on failure'",
    "REPEAT": "'and repeat'",
    "SIGN": "+^[a belief] or -^[a belief]",
    "BELIEF": "^[a belief]",
    "WORDS": "[a sentence]",
    "NAME": '"a name"',
    "DOT": "a full stop",
    "$END": "the end of the file",
}


def read_program(path: Path) -> Program:
    return parse_program(read_text(path, TYPED_BYTES), str(path))


def parse_program(text: str, source: str) -> Program:
    text = _plain(text, source)
    try:
        tree = _grammar().parse(text)
    except UnexpectedInput as error:
        raise _syntax_error(error, text, source) from None
    for token in (child for part in tree.iter_subtrees() for child in part.children):
        if isinstance(token, Token) and token.type in ("BELIEF", "WORDS") and not _words(token):
            raise InputError(source, "these brackets hold no words", "Fill them in", f"line {token.line}")
    program = Program(source, *_Builder().transform(tree))
    PREDICATES.check(len(program.declarations) + len(program.percepts), source)
    RULES.check(len(program.rules), source)
    PLANS.check(len(program.plans), source)
    _check_beliefs(program)
    _check_claims(program)
    return program


def _plain(text: str, source: str) -> str:
    """What the grammar reads, if it is within the limits and of a format that this release knows."""
    MENTIONS.check(text.count("["), source)
    PROGRAM_WORDS.check(sum(1 for _ in islice(_WORD.finditer(text), PROGRAM_WORDS.most + 1)), source)
    text = unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)
    if stated := _FORMAT.match(text):
        check_format({"format": stated[2]}, 1, Path(source))
        return text[: stated.start(1)] + " " * len(stated[1]) + text[stated.end() :]
    return text


@cache
def _grammar() -> Lark:
    return Lark(Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"), parser="lalr")


def _syntax_error(error: UnexpectedInput, text: str, source: str) -> InputError:
    assert isinstance(error, UnexpectedToken | UnexpectedCharacters)
    place = f"line {error.line}, column {error.column}"
    accepted = error.interactive_parser.accepts()
    keywords = [_grammar().get_terminal(name).pattern.value for name in accepted - _TERMINALS.keys()]
    wanted = sorted([*map(repr, keywords), *(_TERMINALS[name] for name in accepted & _TERMINALS.keys())])
    fix = f"Put {' or '.join(wanted)} here"
    if isinstance(error, UnexpectedToken) and error.token.type == "$END":
        return InputError(source, "the file ends too early", fix, place)
    rest = text[error.pos_in_stream :].splitlines()[0]
    word = re.split(r"\W", rest.lower())[0]
    keywords += [*_PREFIXES] if "TEMPORAL" in accepted else []
    if rest.startswith(("#", "%")):
        fix = "Begin a comment with //"
    elif rest.count("[") > rest.count("]") and rest[0].isprintable():
        fix, place = "Close the bracket on the same line", f"line {error.line}"
    elif word in ("and", "or", "implies") and _ends_a_formula(error):
        fix = "Put brackets round what the word before covers, as in always (^[a] implies [Stop])"
    elif nearest := nearest_name(word, sorted(keywords)):
        nearest = nearest.upper() if nearest.upper() in _SYMBOLS else nearest
        fix = f"Did you mean {nearest!r}?"
    return InputError(source, f"did not expect {rest[:40]!r}", fix, place)


def _ends_a_formula(error: UnexpectedToken | UnexpectedCharacters) -> bool:
    """Whether a property could have ended where the error is."""
    parser = error.interactive_parser
    read = [each.type for each in parser.parser_state.value_stack if isinstance(each, Token)]
    return "_PROPERTIES_HEADING" in read and bool(parser.accepts() & {"DOT", "RPAR", "RSQB", "U"})


def _words(token: Token) -> str:
    return " ".join(token.strip("^[]").split()).rstrip(". ")


def _joining(operator: Operator) -> Callable[..., Formula[ast.Atom]]:
    def join(_: object, *parts: Any) -> Formula[ast.Atom]:
        if operator in ("and", "or") and parts and getattr(parts[0], "operator", None) == operator:
            parts = (*parts[0].parts, *parts[1:])  # so that a long list does not count as deep nesting
        return formula(operator, *parts)

    return join


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    """One method for each rule of the grammar."""

    def __init__(self) -> None:
        super().__init__()
        self._spellings: dict[str, str] = {}

    def _belief(self, token: Token) -> str:
        """A belief goes by its first spelling, whatever the case, quotes and dashes of later ones."""
        return self._spellings.setdefault(_words(token).casefold().translate(_SPELLING), _words(token))

    def _listed(self, *items: Any) -> tuple[Any, ...]:
        return items

    start = declarations = initial_actions = percepts = rules = plans = changes = steps = _listed
    assumptions = properties = _listed

    def known(self, literal: ast.Literal) -> ast.Declaration:
        return ast.Declaration(literal.belief, literal.value, literal.line)

    def unknown(self, belief: Token) -> ast.Declaration:
        return ast.Declaration(self._belief(belief), None, belief.line or 0)

    def percept(self, belief: Token, test: ast.Sentence) -> ast.Percept:
        return ast.Percept(self._belief(belief), test)

    def rule(self, word: Token, condition: ast.Condition, then: Any, otherwise: Any) -> ast.Rule:
        return ast.Rule(condition, then, otherwise or (), word.line or 0)

    def plan(self, name: Token | None, word: Token, trigger: ast.Change, *clauses: Any) -> ast.AgentPlan:
        context, until, steps, on_failure, repeats = clauses
        return ast.AgentPlan(
            name=name[1:-1] if name else f"Plan on line {word.line}",
            trigger=trigger,
            context=context or ast.ALWAYS,
            until=until or ast.NEVER,
            steps=steps,
            on_failure=on_failure or (),
            repeats=repeats is not None,
            line=word.line or 0,
        )

    def either(self, *parts: ast.Condition) -> ast.Condition:
        return ast.Or(parts) if len(parts) > 1 else parts[0]

    def both(self, *parts: ast.Condition) -> ast.Condition:
        return ast.And(parts) if len(parts) > 1 else parts[0]

    def negated(self, part: ast.Condition) -> ast.Not:
        return ast.Not(part)

    def literal(self, tilde: Token | None, belief: Token) -> ast.Literal:
        return ast.Literal(self._belief(belief), tilde is None, belief.line or 0)

    def change(self, sign: Token, belief: Token) -> ast.Change:
        return ast.Change(self._belief(belief), sign == "+", belief.line or 0)

    def sentence(self, words: Token) -> ast.Sentence:
        return ast.Sentence(_words(words), words.line or 0)

    def claim(self, name: Token, whole: Any) -> ast.Claim:
        return ast.Claim(name[1:-1], whole, name.line or 0)

    def prefixed(self, word: Token, part: Any) -> Any:
        for operator in reversed(_PREFIXES[" ".join(word.casefold().split())]):
            part = formula(operator, part)
        return part

    implication, all_until, some_until = _joining("implies"), _joining("AU"), _joining("EU")
    formula_and = truth = _joining("and")
    formula_or = falsehood = _joining("or")


def _check_beliefs(program: Program) -> None:
    """Every belief is declared once, and only the sensors set a percept."""
    declared: dict[str, int] = {}
    sensed = {percept.belief for percept in program.percepts}
    introductions = [(d.belief, d.line) for d in program.declarations]
    for belief, line in introductions + [(p.belief, p.test.line) for p in program.percepts]:
        if belief in declared:
            problem = f"^[{belief}] is already declared on line {declared[belief]}"
            raise InputError(program.source, problem, "Remove one of the two", f"line {line}")
        declared[belief] = line

    notes = [change for rule in program.rules for change in rule.then + rule.otherwise]
    notes += [s for p in program.plans for s in p.steps + p.on_failure if isinstance(s, ast.Change)]
    conditions = [(rule.condition, rule.line) for rule in program.rules]
    conditions += [(c, plan.line) for plan in program.plans for c in (plan.context, plan.until)]
    uses: list[ast.Literal | ast.Change | ast.Declaration] = [*notes, *(p.trigger for p in program.plans)]
    for claim in program.assumptions + program.properties:
        uses += [atom for atom in atoms(claim.formula) if isinstance(atom, ast.Declaration)]
    for condition, line in conditions:
        if _too_deep(condition, _DEEPEST_NESTING):
            problem = f"a condition is nested more than {_DEEPEST_NESTING} deep"
            raise InputError(program.source, problem, "Split it into rules", f"line {line}")
        uses += ast.literals(condition)
    for use in sorted(uses, key=lambda use: use.line):
        if use.belief not in declared:
            nearest = nearest_name(use.belief, declared, cutoff=0.0)
            fix = "Declare it under INITIAL BELIEFS AND GOALS"
            fix += f", or did you mean ^[{nearest}]?" if nearest else ""
            raise InputError(program.source, f"^[{use.belief}] is not declared", fix, f"line {use.line}")
    for note in notes:
        if note.belief in sensed:
            problem = f"^[{note.belief}] is a percept, which only the sensors set"
            raise InputError(program.source, problem, "Change a belief of your own", f"line {note.line}")


def _check_claims(program: Program) -> None:
    """Claims have names of their own, and an assumption speaks of one cycle's percepts."""
    named: dict[str, int] = {}
    for claim in program.assumptions + program.properties:
        place = f"line {claim.line}"
        if claim.name in named:
            problem = f'"{claim.name}" is already a name on line {named[claim.name]}'
            raise InputError(program.source, problem, "Rename one of the two", place)
        named[claim.name] = claim.line
        if any(depth > _DEEPEST_NESTING for _, depth in walk(claim.formula)):
            problem = f"a formula is nested more than {_DEEPEST_NESTING} deep"
            raise InputError(program.source, problem, "Split it up", place)
    sensed = {percept.belief for percept in program.percepts}
    for claim in program.assumptions:
        for part, _ in walk(claim.formula):
            timeless = isinstance(part, Formula) and part.operator in ("not", "and", "or", "implies")
            if not timeless and not (isinstance(part, ast.Declaration) and part.belief in sensed):
                problem = "an assumption says what holds of the percepts in every cycle"
                fix = "Use only percepts, 'not', 'and', 'or' and 'implies'"
                raise InputError(program.source, problem, fix, f"line {claim.line}")


def _too_deep(condition: ast.Condition, room: int) -> bool:
    if isinstance(condition, ast.Literal):
        return False
    parts = (condition.part,) if isinstance(condition, ast.Not) else condition.parts
    return room == 0 or any(_too_deep(part, room - 1) for part in parts)
