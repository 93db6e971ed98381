"""Check a student's answer, and hint at what went wrong."""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

__all__ = ["check", "check_function"]


def check(
    answer: Any,
    expected: Any,
    hint: str,
    mistakes: Iterable[tuple[Any, str]] = (),
    *,
    rtol: float = 1e-3,
    atol: float = 0.0,
) -> None:
    """Print whether `answer` is right. It never raises, so an unsolved notebook runs to its end.

    Parameters
    ----------
    answer
        None while the exercise is unsolved.
    expected
        Text (compared without regard to case), a number, an array, or a list or set of names.
    hint
        What to say after a wrong answer.
    mistakes
        Likely wrong answers, each with a more specific hint.
    rtol, atol
        Tolerances for numbers, as in `numpy.allclose`.

    Examples
    --------
    >>> check(0.5, 0.25, "Think of the variance.", [(0.5, "That is the amplitude.")])
    Not yet. That is the amplitude.
    """
    if answer is None:
        print("Not answered yet: replace None in the cell above, then run both cells.")
    elif _same(answer, expected, rtol, atol):
        print("Correct.")
    else:
        specific = (advice for wrong, advice in mistakes if _same(answer, wrong, rtol, atol))
        print("Not yet.", next(specific, _wrong_shape(answer, expected) + hint))


def check_function(
    function: Callable[..., Any],
    right: Callable[..., Any],
    cases: Iterable[Sequence[Any]],
    hint: str,
    mistakes: Iterable[tuple[Callable[..., Any], str]] = (),
    *,
    rtol: float = 1e-3,
    atol: float = 1e-12,
) -> None:
    """Print whether a student's `function` agrees with the `right` one on several inputs.

    Each of `cases` is a tuple of arguments. `mistakes` are likely wrong functions, each with its
    hint. A function that returns None is unsolved. The rest is as in `check`.

    Examples
    --------
    >>> check_function(lambda x: x * x, np.square, [(2,), (-3,)], "Multiply it by itself.")
    Correct.
    """
    for number, case in enumerate(cases, 1):
        try:
            answer = function(*deepcopy(case))
        except Exception as fault:
            print(f"Not yet. On input {number} it raised {type(fault).__name__}: {fault}. {hint}")
            return
        expected = right(*deepcopy(case))
        if answer is None or not _same(answer, expected, rtol, atol):
            wrong = [(mistake(*deepcopy(case)), advice) for mistake, advice in mistakes]
            check(answer, expected, hint, wrong, rtol=rtol, atol=atol)
            return
    print("Correct.")


def _same(answer: Any, expected: Any, rtol: float, atol: float) -> bool:
    if isinstance(expected, str):
        return str(answer).strip().casefold() == expected.casefold()
    try:
        if isinstance(expected, set):
            return set(answer) == expected
        given, wanted = np.asarray(answer), np.asarray(expected)
        if wanted.dtype.kind in "USO":
            return np.array_equal(given, wanted)
        close = np.allclose(given, wanted, rtol, atol, equal_nan=True)
        return given.shape == wanted.shape and close
    except (TypeError, ValueError):
        return False


def _wrong_shape(answer: Any, expected: Any) -> str:
    if isinstance(answer, np.ndarray) and answer.shape != np.shape(expected):
        return f"Your answer has shape {answer.shape}, and it should be {np.shape(expected)}. "
    return ""
