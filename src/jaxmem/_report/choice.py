"""The form that a history's fit chose, in words and rows."""

import math

from jaxmem._fitting.history.choice.form import Choice, Form, Margin
from jaxmem._fitting.history.memory import memory_of
from jaxmem._fitting.result import Result

FORM_HEADERS = ("form", "chosen", "against its best rival on the later dates")
LATER_HEADERS = ("on the later dates", "filtered", "forecast", "log-likelihood")


def _word(value: int | bool) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _margin(margin: Margin) -> str:
    if margin.is_likelihood:
        return f"{_word(margin.rival)}: log-likelihood {-margin.gain:+.1f}"
    return f"{_word(margin.rival)}: error {margin.gain:+.1%}"


def form_rows(choice: Choice) -> list[tuple[str, ...]]:
    """Each key of the form, its value, and how its best rival did."""
    rivals = {margin.key: _margin(margin) for margin in choice.margins}
    rivals |= dict.fromkeys(choice.given, "as given")
    pairs = zip(Form._fields, choice.form, strict=True)
    return [(key, _word(value), rivals.get(key, "no rival")) for key, value in pairs]


def later_rows(choice: Choice) -> list[tuple[str, ...]]:
    """Each model's errors on the later dates."""
    formats = ("{:.3%}", "{:.3%}", "{:.1f}")
    return [
        (
            name,
            *("" if math.isnan(x) else f.format(x) for f, x in zip(formats, values, strict=True)),
        )
        for name, *values in choice.later
    ]


def choice_note(choice: Choice) -> str:
    """How the form was chosen."""
    return (
        f"The candidates were fitted to the dates before {choice.first_later} and scored on the "
        "rest, and the chosen form was then fitted to all. A further part must win clearly. The "
        "later dates took part in the choice, so they flatter it a little. Schwartz-Smith is "
        "fitted in the same way, with the same season. Override any choice with form= (--form)."
    )


def candidate_verdict(result: Result) -> str | None:
    """The best candidate with memory, and whether it was kept."""
    if result.history is None or result.history.choice is None:
        return None
    if (memory := memory_of(result)) is None:
        return "No candidate had memory: beside the level it needs a second source of risk."
    error = "" if math.isnan(memory.std_error) else f" ± {memory.std_error:.2g}"
    outcome = "It was kept." if memory.kept else "It was not kept."
    return f"The best candidate with memory has alpha = {memory.alpha:.3f}{error}. {outcome}"
