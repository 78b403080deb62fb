"""A compiled parser of short decimal numbers, which fill most large tables.

An integer below 2**53 and a power of ten up to 1e22 are both exact as floats, so their quotient or
product is rounded correctly (Clinger 1990). Anything else is left to a general parser.
"""

import numpy as np
from numpy.typing import NDArray

import cofire

TAB, NEWLINE, SPACE, PLUS, MINUS, ZERO, NINE, E, N, A = b"\t\n +-09ena"
LOWER_CASE = 32
POWERS = np.array([float(10**power) for power in range(23)])
MAX_MANTISSA = 2**53


@cofire.kernel
def parse_short_numbers(
    text: NDArray[np.uint8], slots: NDArray[np.intp], decimal: int, values: NDArray[np.float64]
) -> bool:
    """Store cell `place` of each row in column `slots[place]` of `values`, unless that is -1.

    `text` has a line for each row, and ends with a newline, which stops every loop. Return False
    as soon as a wanted cell is absent, or is not a short number, empty, NA or NaN.
    """
    at = 0
    for row in range(len(values)):
        for place in range(len(slots)):
            if place:
                if text[at] != TAB:
                    return False
                at += 1
            if slots[place] < 0:
                while text[at] != TAB and text[at] != NEWLINE:
                    at += 1
                continue

            while text[at] == SPACE:
                at += 1
            start, negative = at, text[at] == MINUS
            if negative:
                at += 1
            mantissa, first, point = 0, at, -1
            while mantissa < MAX_MANTISSA:
                if ZERO <= text[at] <= NINE:
                    mantissa = 10 * mantissa + int(text[at]) - ZERO
                elif text[at] == decimal and point < 0:
                    point = at
                else:
                    break
                at += 1

            if at == start:
                values[row, slots[place]] = np.nan
                if text[at] | LOWER_CASE == N and text[at + 1] | LOWER_CASE == A:
                    at += 3 if text[at + 2] | LOWER_CASE == N else 2
                continue
            power = 0 if point < 0 else point + 1 - at
            if mantissa >= MAX_MANTISSA or at - first == (point >= 0):
                return False
            if text[at] | LOWER_CASE == E:
                sign = -1 if text[at + 1] == MINUS else 1
                at += 2 if text[at + 1] == MINUS or text[at + 1] == PLUS else 1
                exponent, first = 0, at
                while ZERO <= text[at] <= NINE and exponent < 1000:
                    exponent = 10 * exponent + int(text[at]) - ZERO
                    at += 1
                if at == first:
                    return False
                power += sign * exponent
            if abs(power) >= len(POWERS):
                return False
            size = mantissa / POWERS[-power] if power < 0 else mantissa * POWERS[power]
            values[row, slots[place]] = -size if negative else size

        if text[at] != TAB and text[at] != NEWLINE:
            return False
        while text[at] != NEWLINE:
            at += 1
        at += 1
    return True
