"""Seeded damage to sample files, for tests that must hold on any input.

PYCBC_SGCHISQ_FUZZ=100 runs those tests a hundred times as long.
"""

import os
import random
import re

from pycbc_sgchisq.errors import InputError

PIECES = [
    *"\n\n\n   \t\r#;:=,.-+_|\"'[]()%$\\09eE\x00\x0c\x85\xa0\ufeff\u2212\u2028²٣χ",
    *[
        "nan",
        "inf",
        "-1",
        "0",
        "1e308",
        "1e-320",
        "99999999999999999999",
        "1_0",
        "0x10",
    ],
    *(" # ", " ; ", "\n  ", "\n\n", '""'),
]


def mangled(samples, count, words=()):
    """Yield `count` texts, each a sample after a few slips of the hand."""
    factor = int(os.environ.get("PYCBC_SGCHISQ_FUZZ", 1))
    rng, pieces = random.Random(factor), [*PIECES, *words]
    for _ in range(count * factor):
        text = rng.choice(samples)
        for _ in range(rng.choice([1, 1, 2, 3, 6])):
            parts = re.split(rng.choice(["", r"([^\w.-])", r"(?<=\n)"]), text)
            at = rng.randrange(len(parts))
            new = rng.choice([[], [rng.choice(pieces)], [rng.choice(parts)]])
            parts[at : at + rng.choice([0, 1])] = new
            text = "".join(parts)
        yield text


def result_or_refusal(read, text):
    """Return ``read(text)``, or None if it raised our error, as one short line."""
    try:
        return read(text)
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 600, repr(text)
        return None
    except Exception as error:
        error.add_note(f"The input was {text!r}")
        raise
