"""The check of a trend formula, which is data and must never run as code.

The formula is parsed here, against an allow-list, and written anew. What reaches the evaluator is
only that new text: known functions, numbers, operators, and an alias for each variable.
"""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple, NoReturn

from xkrige.errors import InputError, listing, suggestion

ELEMENTWISE = ("abs", "cos", "exp", "log", "log10", "log1p", "log2", "sin", "sqrt", "tan")
PAIRWISE = ("maximum", "minimum")
FUNCTIONS = (*ELEMENTWISE, *PAIRWISE, "C", "I", "center", "poly", "scale")
MOST_TERMS = 200
AS_NUMBER = "_number"  # marks what makes numbers of comparisons, since NumPy adds truths as "or"
_MOST_BOUND = 4 * MOST_TERMS  # the count before expanding is too high where terms coincide
_LONGEST = 1_000
_DEEPEST = 20
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|`(?P<quoted>[^`]+)`"
    r"|(?P<name>[^\W\d][\w.]*)|(?P<operator>\*\*|[<>=!]=|[-+*/:^(),<>])|(?P<other>\S))"
)


class Formula(NamedTuple):
    text: str  # with the alias v0, v1, ... for each variable
    variables: list[str]
    categories: set[str]  # the variables inside C()


def check_formula(
    formula: str, names: Collection[str], classes: Mapping[str, int] | None = None
) -> Formula:
    """Parse a formula over `x`, `y` and the names. With `classes`, which says how many some
    of them have, the terms are counted as they will expand."""
    return _Parser(formula, names, classes).parse()


class _Parser:
    """Formula rules return their text and a bound on their terms; arithmetic rules their text."""

    def __init__(self, formula: str, names: Collection[str], classes: Mapping[str, int] | None):
        self.formula = formula
        self.classes = classes
        self.width = 1  # the columns that the name or call last read makes
        self.calls = 0  # that are open
        self.depth = 0
        self.names = {unicodedata.normalize("NFC", name): name for name in ("x", "y", *names)}
        self.variables: list[str] = []
        self.categories: set[str] = set()
        if len(formula) > _LONGEST:
            self.refuse(f"it is longer than {_LONGEST} characters")
        text = unicodedata.normalize("NFC", formula).strip().removeprefix("~")
        if text in self.names:  # a lone column needs no backticks
            text = f"`{text}`"
        self.tokens = [(m.lastgroup, m[m.lastgroup or 0]) for m in _TOKEN.finditer(text)]
        self.tokens.reverse()  # so that pop() takes the next

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"The trend {self.formula[:80]!r} cannot be used: {reason}.")

    def take(self, *operators: str) -> str | None:
        if self.tokens and self.tokens[-1][0] == "operator" and self.tokens[-1][1] in operators:
            return self.tokens.pop()[1]
        return None

    def unexpected(self) -> NoReturn:
        if not self.tokens:
            self.refuse("it ends too early")
        if self.tokens[-1][1] == "~":
            self.refuse("give only the part to the right of the ~")
        self.refuse(
            f"{self.tokens[-1][1]!r} is not allowed there. A formula holds names (in `backticks` if"
            f" they have spaces), numbers, + - * / : ** and the functions {', '.join(FUNCTIONS)}"
        )

    def expect(self, operator: str) -> None:
        if not self.take(operator):
            self.unexpected()
        if operator == "(":
            self.depth += 1
        elif operator == ")":
            self.depth -= 1
        if self.depth > _DEEPEST:
            self.refuse("it is nested too deeply")

    def number(self, whole_up_to: int | None = None) -> str:
        if not self.tokens or self.tokens[-1][0] != "number":
            self.refuse("an exponent or a degree must be a plain number")
        value = float(self.tokens.pop()[1])
        if whole_up_to is None:
            return repr(min(value, 1e308))  # floats overflow at once; integers would grind on
        if value not in range(1, whole_up_to + 1):
            self.refuse(f"{value:g} should be a whole number from 1 to {whole_up_to}")
        return str(int(value))

    def parse(self) -> Formula:
        text, _ = self.terms()
        if self.tokens:
            self.unexpected()
        return Formula(text, self.variables, self.categories)

    def terms(self) -> tuple[str, int]:
        if self.tokens[-2:] == [("number", "1"), ("operator", "-")]:
            self.tokens.append(("number", "1"))  # "-1 + a" is "1 - 1 + a"
        text, count = self.term()
        while operator := self.take("+", "-"):
            more, added = self.term()
            text = f"{text} {operator} {more}"
            count += added
        return text, count

    def term(self) -> tuple[str, int]:
        if self.tokens[-1:] == [("number", "0")] and not self.depth:  # drops the intercept
            return self.tokens.pop()[1], 0
        return self.interaction()

    def interaction(self) -> tuple[str, int]:
        text, count = self.factor()
        while operator := self.take("*", ":", "/", "**", "^"):
            if operator in ("**", "^"):
                if count == 1 or not (text.startswith("(") or " : " in text or " * " in text):
                    self.refuse("write a power as I(x**2); outside I() it means interactions")
                more = self.number(3)
                text = f"{text} ** {more}"
                count **= int(more)
            elif operator == "/":
                self.refuse("write a ratio as I(a / b)")
            else:
                more, other = self.factor()
                text = f"{text} {operator} {more}"
                main_effects = count + other if operator == "*" else 0
                count = count * other + main_effects
            if count > (MOST_TERMS if self.classes is None else _MOST_BOUND):
                self.refuse(f"it expands to more than {MOST_TERMS} terms")
        return text, count

    def factor(self) -> tuple[str, int]:
        if self.tokens[-1:] == [("operator", "(")]:
            self.expect("(")
            text, count = self.terms()
            self.expect(")")
            return f"({text})", count
        if self.tokens and self.tokens[-1][0] == "number":
            if self.tokens.pop()[1] != "1":
                self.refuse("arithmetic belongs inside I()")
            return "1", 1
        text = self.name_or_call()
        return text, 1 if self.classes is None else self.width

    def name_or_call(self) -> str:
        if not self.tokens or self.tokens[-1][0] not in ("name", "quoted"):
            self.unexpected()
        kind, name = self.tokens.pop()
        if kind == "quoted" or self.tokens[-1:] != [("operator", "(")]:
            alias = self.variable(name)
            self.width = (self.classes or {}).get(self.variables[int(alias[1:])], 1)
            return alias
        name = name.removeprefix("np.")
        if name not in FUNCTIONS:
            self.refuse(f"{name!r} is not among the functions {', '.join(FUNCTIONS)}")
        self.expect("(")
        self.calls += 1
        inside = self.arithmetic()
        width = self.width if name == "C" else 1
        if name == "C":
            if not re.fullmatch(r"v\d+", inside):
                self.refuse("C() takes the name of one column")
            self.categories.add(self.variables[int(inside[1:])])
        elif name in (*PAIRWISE, "poly"):
            self.expect(",")
            inside += ", " + (self.number(10) if name == "poly" else self.arithmetic())
        self.expect(")")
        self.calls -= 1
        self.width = int(inside.rpartition(" ")[2]) if name == "poly" else width
        return f"{AS_NUMBER if name == 'I' and self.calls else ''}{name}({inside})"

    def variable(self, name: str) -> str:
        alike = [known for known in self.names if known.casefold() == name.casefold()]
        if name not in self.names and len(alike) == 1:
            name = alike[0]
        if name not in self.names:
            spaced = any(known.startswith(name + " ") for known in self.names)
            hint = (
                " Put a name with spaces in `backticks`."
                if spaced
                else suggestion(name, self.names)
            )
            self.refuse(
                f"{name!r} is neither a column nor a covariate.{hint} There are "
                f"{listing(self.names, 20)}; rasters go in covariates="
            )
        if self.names[name] not in self.variables:
            self.variables.append(self.names[name])
        return f"v{self.variables.index(self.names[name])}"

    def arithmetic(self) -> str:
        text = self.operand()
        while operator := self.take(
            "+", "-", "*", "/", "**", "^", "<", ">", "<=", ">=", "==", "!="
        ):
            if operator in ("**", "^"):
                text += f" ** {self.take('-') or ''}{self.number()}"
                if self.take("**", "^"):
                    self.refuse("an exponent must be a plain number")
            else:
                text += f" {operator} {self.operand()}"
        return text

    def operand(self) -> str:
        sign = self.take("-", "+") or ""
        if self.tokens and self.tokens[-1][0] == "number":
            return sign + self.number()
        if self.tokens[-1:] != [("operator", "(")]:
            return sign + self.name_or_call()
        self.expect("(")
        text = self.arithmetic()
        self.expect(")")
        return f"{sign}{AS_NUMBER if re.search('[<>=]', text) else ''}({text})"
