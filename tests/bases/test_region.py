import numpy as np
import pytest

from pycbc_sgchisq.bases.region import select
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank
from support.mangling import mangled, result_or_refusal
from support.programs import write_bank

ROWS = [(1.4, 1.4), (5, 5, 0.9, 0), (30, 10, -0.5, 0.2), (90, 80)]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = write_bank(tmp_path_factory.mktemp("bank") / "bank.hdf", ROWS)
    models = ["SPAtmplt:mtotal<4", "IMRPhenomD:else"]
    return open_bank(bank_file=path, approximant=models, low_frequency_cutoff=20).table


@pytest.mark.parametrize(
    "expression",
    [
        "mtotal >= 10",
        "(mtotal > 4) & (mchirp <= 20)",
        "(q > 2) | ~(eta < 0.25)",
        "abs(chi_eff) > 0.3",
        "sqrt(mass1 * mass2) < 2 ** 3",
        "maximum(spin1z, spin2z) > 0.1",
        "else",
    ],
)
def test_selects_what_pycbc_selects(table, expression):
    expected, _ = table.parse_boolargs([(1, expression)])
    np.testing.assert_array_equal(select(expression, table), expected.astype(bool))


@pytest.mark.parametrize(
    ("expression", "rows"),
    [
        ("5 < mtotal < 100", [1, 2]),
        (" mass1 > 20 and not mass2 > 20", [2]),
        ("approximant == 'SPAtmplt'", [0]),
        ("(mtotal > 5) # heavy\n  & (q > 2)", [2]),
        ("True", [0, 1, 2, 3]),
        ("mtotal > 9**9**9**9", []),
    ],
)
def test_further_forms(table, expression, rows):
    assert np.flatnonzero(select(expression, table)).tolist() == rows


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("", "not an expression"),
        ("mtotal >", "not an expression"),
        ("mtotal > 1" + "0" * 400, "not an expression"),
        ("-" * 1900 + "mtotal > 1", "not an expression"),
        ("<".join(["mtotal"] * 3000), "the limit is 2000"),
        ("approximant == 1", "compares text with a number"),
        ("mtotal != '10'", "compares text with a number"),
        ("mtotal", "not a condition"),
        ("mtot > 10", "no parameter 'mtot'"),
        ("mtotal > 10 & eta > 0.1", "parentheses"),
        ("template_duration < 1", "stores no template_duration"),
        ("modf(mass1) > 0", "not allowed"),
        ("matmul(mass1, mass2) > 0", "not allowed"),
        ("sqrt(mass1, mass2) > 0", "not allowed"),
        ("mass1.size > 0", "not allowed"),
        ("print(1)", "not allowed"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_expressions_are_explained(table, expression, message):
    with pytest.raises(InputError, match=message):
        select(expression, table)


@pytest.mark.filterwarnings("ignore::SyntaxWarning", "ignore::DeprecationWarning")
def test_any_text_selects_or_is_refused(table):
    samples = [
        "(mtotal >= 10) & ~(abs(chi_eff) > 0.3 * pi)",
        "5 < maximum(mass1, 2 ** q) < 100 or not approximant == 'SPAtmplt'",
    ]
    words = [
        *table.fields,
        *[
            "<",
            "**",
            "%",
            "@",
            "if",
            "else",
            "lambda",
            "None",
            "True",
            "isnat",
            "1j",
            "b''",
            "{",
        ],
    ]
    selected = 0
    for text in mangled(samples, 1000, words):
        mask = result_or_refusal(lambda text: select(text, table), text)
        if mask is not None:
            selected += 1
            assert (mask.dtype, mask.shape) == (bool, (len(ROWS),)), text
    assert selected > 100
